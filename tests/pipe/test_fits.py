"""The formulas of burst pressure, their bias, and the growth of depth. All data are synthetic."""

import numpy as np
import pytest
from scipy import stats
from support import assert_recovers, burst_tests, levels, modified_b31g, pit_depths, results, saved

import calib
from calib.core.arrays import NUMPY
from calib.physics.burst import FORMULAS

CHECKED = {"b31g": 14.965, "modified-b31g": 14.047, "dnv": 15.866, "pcorrc": 16.468, "shell-92": 11.093}
MODIFIED = {"formula": "modified-b31g"}


@pytest.mark.parametrize("name", CHECKED)
def test_the_checked_pressures(name):
    strength = {"yield_strength": 400, "tensile_strength": 530.9}[FORMULAS[name].strength]
    of_share = FORMULAS[name].of_defect(0.8128, 0.0191, 0.2032, strength, NUMPY)
    assert of_share(13.4 / 19.1) == pytest.approx(CHECKED[name], abs=6e-4)


def test_the_bias_is_students_t():
    data = burst_tests(0, 12).drop(columns="source")
    errors = np.log(data.iloc[:, -1] / modified_b31g(*data.iloc[:, :5].to_numpy().T))
    b_m = calib.fit("burst", data, **MODIFIED).draws["b_m"]
    exact = stats.t(10, errors.mean(), errors.std() * np.sqrt(11 / 10 / 12))  # under a flat prior on s_m
    assert exact.cdf(np.quantile(b_m, [0.05, 0.5, 0.95])) == pytest.approx([0.05, 0.5, 0.95], abs=0.025)


@pytest.mark.slow
def test_it_recovers_a_trend_and_the_sources():
    data = burst_tests(0, 90, slope=0.6, s_source=0.1)
    fit = calib.fit("burst", data, trend=True, **MODIFIED)
    assert_recovers(fit, b_m=0.25, slope=0.6, s_within=0.15, s_source=0.1)
    assert "few-sources" not in levels(fit.findings)
    without = calib.fit("burst", data[data["source"] < 2], **MODIFIED)
    assert levels(without.findings)["few-sources"] == "warn"


@pytest.mark.slow
def test_compare_ranks_the_true_formula_first():
    path = saved(burst_tests(0, 40, s=0.04).drop(columns="source"), "tests.csv")
    for name in CHECKED:
        results("fit", "burst", path, "--set", f"formula={name}", "--out", name)
    (comparison,) = results("compare", *CHECKED)["comparisons"].values()
    assert [row["rank"] for row in comparison["ranking"]] == [1, 2, 3, 4, 5]
    assert "modified" in comparison["ranking"][0]["fit"]


def test_a_header_can_say_that_the_strength_is_specified():
    data = burst_tests(0, 12).rename(columns={"yield_strength [MPa]": "SMYS [MPa]"})
    assert calib.fit("burst", data, **MODIFIED).definition.settings["strength"] == "specified"
    with pytest.raises(calib.InputError, match="not a measured one"):
        calib.fit("burst", data, strength="measured", **MODIFIED)


def test_a_defect_through_the_wall_is_named():
    with pytest.raises(calib.InputError, match=r"rows 1, .*as deep as the wall"):
        calib.fit("burst", burst_tests(0, 12).assign(**{"depth [mm]": 12.0}), **MODIFIED)


def test_depth_growth_recovers_numbers_and_names():
    fit = calib.fit("depth-growth", pit_depths(0, 300), covariates=["pH", "coating"])
    assert_recovers(fit, k=2e-4, exponent=0.65, s=0.4, beta_pH=-0.3, beta_coating_bare=0.5)
    fit.save("fit.nc")
    conditions = {"time [month]": [240, 240], "pH": [6, 5], "coating": ["tape", "bare"]}
    medians = calib.load("fit.nc").predict(conditions)["median"]
    assert medians.tolist() == pytest.approx(2e-4 * 20**0.65 * np.exp([0, 0.8]), rel=0.15)
    with pytest.raises(calib.InputError, match=r"row 2: the fit has seen no such coating"):
        fit.predict(conditions | {"coating": ["tape", "tar"]})


def test_a_start_is_given_or_learnt():
    data = pit_depths(0, 200, s=0.05, of_pH=0, of_bare=0)
    data["time [year]"] += 4
    assert_recovers(calib.fit("depth-growth", data, start="4 year"), k=2e-4, exponent=0.65)
    learnt = calib.fit("depth-growth", data, priors={"start": "Uniform(lower=0, upper=6) year"})
    assert_recovers(learnt, start=4 * 365.25 * 86400, exponent=0.65)
    with pytest.raises(calib.InputError, match="before the start"):
        calib.fit("depth-growth", data, start="9 year")


def test_a_column_of_numbers_is_never_taken_for_names():
    data = pit_depths(0, 30).assign(**{"salt [ppm]": [f"{x}" for x in range(1, 31)]})
    data.loc[0, "salt [ppm]"] = "<1"
    fit = calib.fit("depth-growth", data, covariates=["salt"])
    assert ("beta_salt" in fit.draws, levels(fit.findings)["limits"]) == (True, "warn")
    with pytest.raises(calib.InputError, match="ppb"):
        fit.predict({"time [year]": [10], "salt [ppb]": [3000]})
    data.loc[1, "salt [ppm]"] = "trace"
    with pytest.raises(calib.InputError, match=r"row 2.*is not a number"):
        calib.fit("depth-growth", data, covariates=["salt"])


def test_the_logarithm_of_a_covariate():
    data = pit_depths(0, 200, of_bare=0)
    data["acid [ppm]"] = np.exp(-data.pop("pH"))
    fit = calib.fit("depth-growth", data, covariates=["log(acid)"])
    assert_recovers(fit, k=2e-4, beta_log_acid=0.3)
    (median,) = fit.predict({"time [year]": [20], "acid [ppm]": [np.exp(-5)]})["median"]
    assert median == pytest.approx(2e-4 * 20**0.65 * np.exp(0.3), rel=0.15)


def test_a_name_that_is_misspelt_does_not_pass_quietly():
    data = pit_depths(0, 30)
    data.loc[1, "coating"] = "Tape"
    with pytest.raises(calib.InputError, match="differ only in case"):
        calib.fit("depth-growth", data, covariates=["coating"])
    data.loc[1, "coating"] = "tpae"
    assert levels(calib.fit("depth-growth", data, covariates=["coating"]).findings)["rare-names"] == "warn"
