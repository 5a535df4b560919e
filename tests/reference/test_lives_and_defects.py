import numpy as np
import pytest
from support import DATA, levels, measured, results

import calib
from calib.calibration.models import MODELS
from calib.core.arrays import NUMPY
from calib.steps.fitting import Request


def test_laminate_panel():
    fit = calib.fit("fatigue-limit", measured("laminate_panel.csv"))
    published = {
        "b0": (23.8, 42.7),
        "b1": (-7.23, -3.93),
        "sigma": (0, 0.435),
        "mu_gamma": (5.151, 5.462),
        "sigma_gamma": (0.017, 0.053),
    }
    assert (fit.status, fit.stats["diverging"].sum(), fit.table["runout"].sum()) == ("ok", 0, 10)
    assert all(low < fit.nodes[name]["median"] < high for name, (low, high) in published.items())
    d = fit.definition.prepare(fit.table)
    terms = MODELS["fatigue-limit"]({}).log_likelihood(
        dict(zip(published, (30.272, -5.100, 0.289, 5.366, 0.031), strict=True)), d, NUMPY
    )
    assert terms.sum() + np.log(d["y"]) @ (1 - d["censor"]) == pytest.approx(
        -86.221, abs=0.05
    )  # its estimates are rounded


@pytest.mark.parametrize(("file", "slope", "shape"), [("nelson_superalloy.csv", -5.96, 2.21), (None, -4.925, 3.25)])
def test_basquin_weibull_against_maximum_likelihood(file, slope, shape):
    nodes = calib.fit("sn", measured(file) if file else DATA / "a356_lives.csv").nodes
    assert nodes["slope"]["median"] == pytest.approx(slope, abs=0.25 * nodes["slope"]["sd"])
    assert nodes["shape"]["median"] == pytest.approx(
        shape, abs=0.5 * nodes["shape"]["sd"]
    )  # in small samples the estimate runs high


def test_inclusions():
    steel = calib.fit("defect-maxima", measured("steel_inclusion_maxima.csv")).nodes
    keys = {"columns": {"size": "sqrt_area_xy"}, "where": "material == 'SE508'"}
    nitinol = calib.fit("defect-maxima", measured("nitinol_inclusions.csv"), **keys).nodes
    for nodes, checked in ((steel, (43.06, 14.98)), (nitinol, (2.8364, 1.3627))):
        for name, value in zip(("loc", "scale"), checked, strict=True):
            assert nodes[name]["median"] == pytest.approx(value * 1e-6, abs=0.3 * nodes[name]["sd"])
    peaks = calib.fit("defect-peaks", measured("nitinol_inclusions.csv"), threshold="5 um", **keys)
    assert (peaks.table.rows, peaks.nodes["scale"]["median"]) == (426, pytest.approx(1.695e-6, rel=0.01))


def test_the_cube_root_law_fits_the_measured_pits_badly():
    found = results("fit", "pit-growth", measured("pit_growth.csv"))
    (finding,) = (finding for finding in found["findings"] if "cube-root law fits badly" in finding["message"])
    assert (finding["code"], finding["value"]) == ("misfit", pytest.approx(0.46, abs=0.005))


VIRKLER = {"geometry": "centre-crack"}
READINGS = {"columns": {f"reading_{i}": f"Test {letter}" for i, letter in enumerate("ABCD", 1)}}


@pytest.mark.parametrize(
    ("file", "model", "keys", "rows"),
    [
        ("birnbaum_saunders.csv", "sn", {}, 304),
        ("faa_2014-T6.csv", "walker", {}, 240),
        ("faa_2024-T3.csv", "nasgro", {}, 1003),
        ("faa_7075-T651.csv", "forman", {}, 461),
        ("laminate_panel.csv", "fatigue-limit", {}, 125),
        ("nelson_superalloy.csv", "sn", {}, 26),
        ("nitinol_inclusions.csv", "defect-maxima", {"columns": {"size": "sqrt_area_xy [um]"}}, 2088),
        ("pipeline_steel_hydrogen.csv", "paris", {}, 566),
        ("pit_growth.csv", "pit-growth", {}, 30),
        ("repeated_inspections.csv", "sizing", READINGS, 92),
        ("steel_inclusion_maxima.csv", "defect-maxima", {}, 24),
        ("virkler.csv", "crack-path", VIRKLER, 11152),
    ],
)
def test_every_measured_file_loads(file, model, keys, rows):
    table = Request.of(model, keys).read(measured(file))
    assert (table.rows, levels(table.findings).get("implausible")) == (rows, None)


def test_each_steel_of_one_file():
    found = results(
        "fit", "paris", measured("pipeline_steel_hydrogen.csv"), "--where", "environment == 'air'", "--by", "steel"
    )
    exponents = {row["fit"]: row["n"] for row in found["groups"]["paris"]}
    assert exponents == pytest.approx({"paris-X52": 2.92, "paris-X70": 3.16, "paris-X100": 2.53}, abs=0.015)
