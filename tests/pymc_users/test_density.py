"""Each built-in model's PyMC model has the density that calib samples. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from model_cases import CASES
from pymc_checks import assert_same_density, fitted
from support import DATA, rates

import calib

# Each model has one plain case, named as it is. Its variants run with the slow tests.
EVERY = [
    pytest.param(case, marks=[] if case in (CASES[case][0], "distribution, weibull") else pytest.mark.slow)
    for case in CASES
]


@pytest.mark.slow_for("crack-path", "defect-competing", "fatigue-limit", "nasgro", "threshold-life")
@pytest.mark.parametrize("case", EVERY)
def test_it_is_the_cached_density(case):
    assert_same_density(fitted(case))


def test_every_family_of_prior_cut_or_not():
    priors = {
        "C": "Gamma(mean=6e-11, sd=3e-11, upper=1e-9)",
        "n": "StudentT(nu=3, loc=3, scale=0.5)",
        "lambda": "Beta(alpha=2, beta=3, lower=-1, upper=2)",
        "s": "Weibull(shape=2, scale=0.3, lower=0.01, upper=1)",
    }
    assert_same_density(calib.fit("walker", rates(), priors=priors, draws=200))


def test_survivors_alone_and_a_fixed_parameter():
    lives = pd.DataFrame({"cycles": [2e5, 3e5, 3e5, 5e5], "runout": 1})
    fit = calib.fit("weibull", lives, priors={"shape": 2})
    assert_same_density(fit)
    assert fit.pymc_model()["shape"].get_value() == 2


def test_a_stored_fit_of_measured_paths(tmp_path):
    loading = {"geometry": "infinite-plate", "stress_max": "100 MPa", "R": 0}
    calib.fit("crack-path", DATA / "alloy_a_paths.csv", **loading, draws=50, tune=100, chains=2).save("paths.nc")
    fit = calib.load("paths.nc")
    assert not fit.coordinates().data["used"].all()  # paths of unequal lengths
    assert_same_density(fit)
    assert np.size(fit.pymc_model().coords["specimen"]) == len(set(fit.table["specimen"]))


@pytest.mark.parametrize(("case", "spread"), [("pod, repeated", "s_target"), ("burst, sources", "s_source")])
def test_effects_of_cracks_and_of_sources_reach_pymc_and_arviz(case, spread):
    fit = fitted(case)
    assert f"specimen_effect ~ Normal(0, {spread})" in fit.pymc_model().str_repr()
    prior = fit.to_arviz()["prior"]
    standard = (prior["specimen_effect"] / prior[spread]).values
    assert standard.std() == pytest.approx(1, abs=4 / (2 * standard.size) ** 0.5)
