import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import DATA, assert_recovers, assert_same_posterior, levels

import calib
from calib import InputError


def synthetic(name):
    return pd.read_csv(DATA / f"synthetic_{name}.csv", comment="#")


@pytest.mark.slow
def test_pit_growth():
    fit = calib.fit("pit-growth", synthetic("pit_depths"))
    assert_recovers(fit, I0=6.5e-6, dH=50e3, s=0.05, s_specimen=0.08)
    assert "misfit" not in levels(fit.findings)
    assert_recovers(calib.fit("pit-growth", synthetic("pit_depths"), free_exponent=True), exponent=1 / 3, I0=6.5e-6)


@pytest.mark.parametrize(
    ("degrees", "scale", "zero", "time", "days"),
    [("°C", 1, -273.15, "s", 86400), ("°F", 1.8, -459.67, "years", 1 / 365.25)],
)
def test_any_temperature_scale_and_unit_of_time(degrees, scale, zero, time, days):
    data = synthetic("pit_depths")
    other = data[["pit", "depth [mm]"]].assign(
        **{f"T [{degrees}]": data["temperature [K]"] * scale + zero, f"t [{time}]": data["time [day]"] * days}
    )
    assert_same_posterior(calib.fit("pit-growth", other).nodes, calib.fit("pit-growth", data).nodes)


def test_scc_growth_with_rows_that_show_no_growth():
    data = synthetic("scc_velocities")
    fit = calib.fit("scc-growth", data)
    assert_recovers(fit, C=2.8e-11, m=1.16, K_Iscc=12.6, s=0.2)
    assert fit.table["no_growth"].sum() == 12
    for written in ("no growth", "0"):
        worded = calib.fit("scc-growth", data.replace("<1e-11", written), detection_limit="1e-11 m/s")
        assert worded.posterior().equals(fit.posterior())


@pytest.mark.slow
def test_creep_growth_for_each_hold_time():
    fit = calib.fit("creep-growth", synthetic("creep_rates"))
    truth = {
        "m[creep]": 4.14,
        "n[creep]": 0,
        "df1[creep]": 3.59e5,
        "df2[creep]": 7.25e4,
        "B[creep]": 1.81e-4 / 3.6e6,
    }
    assert_recovers(fit, **truth, **{"m[600s]": 3.79, "df1[600s]": 3.56e5}, s=0.15)
    assert "confounded" not in levels(fit.findings)


def test_creep_says_which_constants_one_temperature_cannot_separate():
    fit = calib.fit("creep-growth", synthetic("creep_rates"), where="temperature == 923 and given(hold_time)")
    said = [finding.message.split(":")[0] for finding in fit.findings if finding.code == "confounded"]
    assert said == ["The data cannot separate B, df1", "The data cannot separate n, df2"]


def test_el_haddad_from_broken_and_unbroken_specimens():
    data = synthetic("notched_specimens")
    assert_recovers(
        calib.fit("el-haddad", data), limit=1300, size0=60e-6, s=0.04, dK_th=0.65 * 1300 * np.sqrt(np.pi * 60e-6)
    )
    with pytest.raises(InputError, match="looks inverted"):
        calib.fit("el-haddad", data.assign(runout=1 - data["runout"]))


def test_el_haddad_from_measured_limits():
    size = np.repeat([0, 20, 50, 150, 400], 3)
    limits = 1300 * np.sqrt(60 / (60 + size)) * np.exp(np.random.default_rng(0).normal(0, 0.03, 15))
    assert_recovers(
        calib.fit("el-haddad", pd.DataFrame({"size [um]": size, "fatigue limit [MPa]": limits})),
        limit=1300,
        size0=60e-6,
    )


def test_maxima_scale_with_area():
    fit = calib.fit("defect-maxima", synthetic("inclusion_maxima"), inspected="100 mm^2", targets=["0.1 m^2"])
    assert_recovers(fit, loc=14e-6, scale=3.5e-6)
    draws = fit.posterior()
    assert fit.estimates["characteristic_largest_defects"][0]["median"] == pytest.approx(
        np.median(draws["loc"] + draws["scale"] * np.log(1000)), rel=0.01
    )
    assert fit.estimates["return_levels"][1]["median"] == pytest.approx(
        np.median(stats.gumbel_r.ppf(0.99, draws["loc"], draws["scale"])), rel=0.01
    )


def test_peaks_have_a_poisson_density_that_a_split_does_not_thin():
    data, keys = synthetic("surface_defects"), {"threshold": "11.5 um", "inspected": "30000 mm^2"}
    fit = calib.fit("defect-peaks", data, **keys)
    assert_recovers(fit, scale=5e-6, density=1e4)
    assert (fit.nodes["density"]["mean"], fit.nodes["density"]["sd"]) == pytest.approx(
        (len(data) / 0.03, len(data) ** 0.5 / 0.03), rel=0.04
    )
    assert calib.fit("defect-peaks", calib.split(data, fraction=0.5)[0], **keys).nodes["density"][
        "mean"
    ] == pytest.approx(len(data) / 0.03, rel=0.01)


@pytest.mark.slow
def test_two_competing_populations():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"size [um]": np.maximum(rng.gumbel(40, 3, 400), rng.gumbel(25, 18, 400))})
    fit = calib.fit("defect-competing", data)
    assert_recovers(fit, loc_1=40e-6, scale_1=3e-6, loc_2=25e-6, scale_2=18e-6)
    p = fit.mean_model()
    size = fit.definition.simulate(p, {}, [stats.norm.ppf(0.3)])
    assert stats.gumbel_r.cdf(size, p["loc_1"], p["scale_1"]) * stats.gumbel_r.cdf(
        size, p["loc_2"], p["scale_2"]
    ) == pytest.approx(0.3)


def test_sizing_with_more_than_two_readings():
    rng = np.random.default_rng(0)
    readings = rng.uniform(2, 9, (300, 1)) + rng.normal(0, 0.05, (300, 3))
    data = pd.DataFrame(readings * [1, 1, 1000], columns=["reading_1 [mm]", "reading_2 [mm]", "reading_3 [um]"])
    fit = calib.fit("sizing", data)
    assert_recovers(fit, m=0, b=0.05 * 2 / np.sqrt(np.pi))
    assert fit.estimates["reading_error"] == pytest.approx(0.05, rel=4 / np.sqrt(2 * 600))
