"""Full-scale burst tests, pits in soil, and an in-line inspection."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import levels, measured, results

import calib
from calib.core.arrays import NUMPY
from calib.physics.burst import modified_b31g

BIASES = {
    "b31g": {"real": (0.433, 0.276), "machined": (0.321, 0.143)},
    "modified-b31g": {"real": (0.295, 0.170), "machined": (-0.063, 0.172)},
    "dnv": {"real": (0.362, 0.233), "machined": (0.149, 0.112)},
    "pcorrc": {"real": (0.391, 0.245), "machined": (0.226, 0.106)},
    "shell-92": {"real": (0.546, 0.216), "machined": (0.367, 0.110)},
}
SOIL = ["pH", "pipe_soil_potential", "water_content", "bulk_density", "redox_potential", "coating"]
SOIL += [f"log({name})" for name in ("resistivity", "chloride", "bicarbonate", "sulfate")]
HIDDEN = {"columns": {"source": ""}}


def bias_of(formula, defect, **keys):
    return calib.fit("burst", measured("burst_tests.csv"), formula=formula, where=f"defect == '{defect}'", **keys)


def test_the_vendors_pressures():
    rows, psi = pd.read_csv(measured("ili_anomalies.csv"), comment="#"), 0.00689475729
    sizes = (rows[f"{name} [in]"] for name in ("diameter", "thickness", "length"))
    pressures = modified_b31g(*sizes, psi * rows["smys [psi]"], NUMPY)(rows["depth [%]"] / 100)
    np.testing.assert_allclose(pressures, psi * rows["vendor_modified_b31g [psi]"], rtol=0.01)


@pytest.mark.parametrize("defect", ["real", "machined"])
@pytest.mark.parametrize("formula", BIASES)
def test_the_table_of_biases(formula, defect):
    fit, (mean, sd) = bias_of(formula, defect, **HIDDEN), BIASES[formula][defect]
    count, b_m, s_m = fit.table.rows, fit.nodes["b_m"], fit.nodes["s_m"]
    assert b_m["mean"] == pytest.approx(mean, abs=4 * b_m["mc_error"] + 5e-4)
    median = sd * np.sqrt((count - 1) / stats.chi2.median(count - 2))  # under the flat prior
    assert s_m["median"] == pytest.approx(median, abs=5 * s_m["mc_error"] + 5e-4)
    assert fit.definition.settings["strength"] == ("measured" if "b31g" in formula else "specified")


def test_the_bias_of_real_corrosion_does_not_carry_over():
    fit = bias_of("modified-b31g", "real", **HIDDEN)
    found = levels(calib.validate(fit, measured("burst_tests.csv"), where="defect == 'machined'", **HIDDEN).findings)
    assert (found["bias"], found["coverage"]) == ("fail", "fail")
    assert any("Two sources cannot fix the bias" in one.message for one in bias_of("modified-b31g", "real").findings)
    slope = bias_of("modified-b31g", "real", trend=True, **HIDDEN).nodes["slope"]
    assert (slope["mean"], slope["sd"]) == pytest.approx((0.64, 0.21), abs=0.025)


def test_covariates_win_on_the_pits_in_soil():
    path = measured("soil_pit_depths.csv")
    plain = results("fit", "depth-growth", path, "--out", "plain")["fits"]["depth-growth"]["parameters"]
    assert (plain["exponent"]["mean"], plain["exponent"]["sd"]) == pytest.approx((0.657, 0.106), abs=0.02)
    full = results("fit", "depth-growth", path, "--set", f"covariates={SOIL}", "--out", "full")
    assert full["fits"]["depth-growth"]["parameters"]["s"]["median"] == pytest.approx(0.456, abs=0.01)
    (comparison,) = results("compare", "plain", "full")["comparisons"].values()
    first, second = comparison["ranking"]
    assert "full" in first["fit"] and second["loo_behind"] > 4 * second["loo_behind_error"]


@pytest.mark.parametrize("covariates", [[], SOIL], ids=["plain", "covariates"])
def test_ten_folds_of_the_pits_cover_them(covariates):
    rows, inside = pd.read_csv(measured("soil_pit_depths.csv"), comment="#"), []
    for fold in range(10):
        held = rows.index % 10 == fold
        found = calib.fit("depth-growth", rows[~held], covariates=covariates).predict(rows[held])
        inside += list(rows["depth [mm]"][held].between(1e3 * found["q5"].to_numpy(), 1e3 * found["q95"].to_numpy()))
    assert 0.85 <= np.mean(inside) <= 0.95


def test_every_anomaly_is_ranked_to_ten_percent():
    inputs = {"depth": "reported + error", "error": "Normal(mean=0, sd=7.8) %", "b_m": 0.2947, "s_m": 0.1697}
    inputs |= {"rate": "LogNormal(mean=0.15, cov=0.5) mm/year", "yield_strength": "smys"}
    table = {"data": measured("ili_anomalies.csv"), "columns": {"reported": "depth [%]"}}
    risk = calib.propagate("corroded-pipe", formula="modified-b31g", inputs=inputs, parts=table, at=["5 year"])
    parts = pd.DataFrame(risk.results["parts"])
    assert len(parts) == 2624 and parts["pf"].is_monotonic_decreasing
    assert (parts["pf_error"] / parts["pf"])[parts["pf"] > 1e-6].max() <= 0.1
