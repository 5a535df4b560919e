"""Fits of detection trials, on synthetic data."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from support import assert_recovers, levels, trials

import calib


def signals(seed, looks=1):
    rng = np.random.default_rng(seed)
    target = np.repeat(np.arange(80), looks)
    size, own = np.geomspace(0.3, 9, 80)[target], rng.normal(0, 0.3 * (looks > 1), 80)[target]
    signal = 100 * size**1.2 * np.exp(own + rng.normal(0, 0.2, len(size)))
    return pd.DataFrame({"target": target, "size [mm]": size, "signal": np.clip(signal, 40, 900)})


LIMITS = {"log_signal": True, "decision": 200, "floor": 40, "saturation": 900}


def test_it_recovers_curves_ceilings_and_the_cracks_own_effects():
    truth = {"size50": 2e-3, "slope": 3.0}
    assert_recovers(calib.fit("pod", trials(0, 300)), **truth)
    assert_recovers(calib.fit("pod", trials(0, 150, looks=4, s_target=1.5)), **truth, s_target=1.5)
    assert_recovers(calib.fit("pod", trials(0, 500, ceiling=0.8), ceiling=True), **truth, ceiling=0.8)


@pytest.mark.slow
def test_it_recovers_censored_signals():
    truth = {"size50": 1e-3 * 2 ** (1 / 1.2), "slope": 6.0, "s": 0.2}
    assert_recovers(calib.fit("pod", signals(0), **LIMITS), **truth)
    assert_recovers(calib.fit("pod", signals(0, looks=3), **LIMITS), **truth, s_target=1.5)


@pytest.mark.parametrize(
    ("link", "curve"),
    [("logit", stats.logistic), ("probit", stats.norm), ("cloglog", stats.gumbel_l), ("loglog", stats.gumbel_r)],
)
def test_the_handbooks_sizes_are_those_of_scipys_maximum_likelihood(link, curve):
    data = trials(1, 120)
    x, found = np.log(data["size [mm]"] / 1e3).to_numpy(), data["found"].to_numpy() == 1
    censored = stats.CensoredData(left=x[found], right=x[~found])
    likeliest = np.exp(curve.ppf([0.5, 0.9], *curve.fit(censored, loc=-6, scale=0.5)))
    estimates = calib.fit("pod", data, link=link).estimates
    assert [estimates["a50"], estimates["a90"]] == pytest.approx(likeliest, rel=1e-3)
    assert estimates["a90"] < estimates["a90_upper"]


def test_a90_95_is_where_the_profile_has_dropped():
    data = trials(1, 120)
    estimates, sign = calib.fit("pod", data).estimates, 2 * data["found"] - 1

    def profile(a90):
        x = np.log(data["size [mm]"] / 1e3 / a90)
        return optimize.minimize_scalar(lambda slope: -special.log_expit(sign * (np.log(9) + slope * x)).sum()).fun

    assert profile(estimates["a90_95"]) - profile(estimates["a90"]) == pytest.approx(1.9207, abs=1e-3)


def test_separated_data_have_a_credible_bound_and_no_handbook_one():
    size = np.geomspace(0.5, 8, 30)
    fit = calib.fit("pod", {"size [mm]": size, "found": np.where(size > 2, "hit", "miss")})
    assert (fit.status, levels(fit.findings)["separated"]) == ("ok", "warn")
    assert not np.isfinite(fit.estimates["a90_95"] or np.nan)
    assert 2e-3 < fit.estimates["a90_upper"] < 4e-3


def test_a_curve_that_levels_off_is_flagged_and_then_has_no_a90():
    data = trials(0, 500, slope=6.0, ceiling=0.8)
    assert levels(calib.fit("pod", data).findings)["ceiling"] == "fail"
    fit = calib.fit("pod", data, ceiling=True)
    assert levels(fit.findings)["a90"] == "warn" and not np.isfinite(fit.estimates["a90_median"] or np.nan)


def test_held_out_cracks_show_a_method_that_finds_less():
    fit = calib.fit("pod", trials(0, 200))
    assert levels(calib.validate(fit, trials(1, 200)).findings)["detection"] == "pass"
    assert levels(calib.validate(fit, trials(1, 200, ceiling=0.7)).findings)["detection"] == "fail"


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        ({"found": 2}, {}, "must be 1 or 0"),
        ({"target": 1}, {}, "two sizes"),
        ({"size [mm]": 2}, {}, "same size"),
        ({}, {"floor": 3}, "is for signals"),
        ({"found": None, "signal": 5.0}, {}, "counts as a find"),
        ({"found": None, "signal": 5.0}, {"decision": 2, "saturation": 4}, "past one limit"),
    ],
)
def test_bad_trials_are_refused(change, keys, message):
    with pytest.raises(calib.InputError, match=message):
        calib.fit("pod", trials(0, 20).assign(**change).dropna(axis=1), **keys)
