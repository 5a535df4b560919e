"""The model `distribution`, and inputs that are drawn from a fit. All data are synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_recovers, levels, results, saved

import calib
from calib import InputError
from calib.core.arrays import NUMPY
from calib.validation.leakage import seen_rows

K = "value [MPa*sqrt(m)]"
PLATE = {"a0": "10 mm", "stress_max": "250 MPa", "R": 0, "C": 1e-11, "n": 3}
FAMILIES = {
    "normal": (stats.norm(-3e-5, 4e-6), "m", {"mean": -3e-5, "sd": 4e-6}),
    "lognormal": (stats.lognorm(0.4, scale=2e6), "cycle", {"median": 2e6, "sd_log": 0.4}),
    "weibull": (stats.weibull_min(25, scale=480), "MPa", {"scale": 480, "shape": 25}),
    "gumbel": (stats.gumbel_r(4e-5, 1e-5), "m", {"loc": 4e-5, "scale": 1e-5}),
    "gumbel-min": (stats.gumbel_l(3e7, 2e6), "s", {"loc": 3e7, "scale": 2e6}),
    "weibull from": (stats.weibull_min(2, 20, 60), "MPa√m", {"scale": 60, "shape": 2, "threshold": 20}),
    "lognormal from": (stats.lognorm(0.7, 5e4, 1e5), "cycle", {"median": 1e5, "sd_log": 0.7, "threshold": 5e4}),
}


@pytest.mark.parametrize("case", FAMILIES)
def test_each_family_is_scipys_and_recovers_its_parameters(case):
    truth, unit, parameters = FAMILIES[case]
    values, stop = truth.rvs(120, random_state=0), truth.ppf(0.85)
    data = pd.DataFrame({f"value [{unit}]": np.minimum(values, stop), "runout": values > stop})
    fit = calib.fit("distribution", data, family=case.split()[0], threshold="threshold" in parameters)
    assert_recovers(fit, **parameters)
    model, d = fit.definition, fit.definition.prepare(fit.table)
    expected = np.where(values > stop, truth.logsf(stop), truth.logpdf(values))
    assert model.log_likelihood(parameters, d, NUMPY) == pytest.approx(expected)
    assert model.simulate(parameters, {}, [np.array([-5, 0, 5])]) == pytest.approx(
        truth.ppf(stats.norm.cdf([-5, 0, 5]))
    )


@pytest.fixture(scope="module")
def toughness():
    values = 60 * np.exp(np.random.default_rng(1).normal(0, 0.08, 8))
    return values, calib.fit("distribution", pd.DataFrame({K: values}))


def exact_mean(values, of_sd_log):
    """By quadrature over sd_log under its prior. The median's prior is flat in the logarithm, so it integrates out."""
    logs, s = np.log(values), np.geomspace(0.005, 20, 4000)
    weights = (
        s ** (1 - len(logs)) * np.exp(-len(logs) * logs.var() / (2 * s**2)) * stats.norm.pdf(np.log(s / 0.25) / 1.5)
    )
    return np.average(of_sd_log(s), weights=weights)


def exact_share_below(values, limit):
    centre, widening = np.log(values).mean(), np.sqrt(1 + 1 / len(values))
    return exact_mean(values, lambda s: stats.norm.cdf(np.log(limit), centre, s * widening))


@pytest.mark.parametrize("stress", [280, 200, 120])
def test_measured_toughness_is_an_input_with_its_uncertainty(toughness, stress):
    values, fit = toughness
    inputs = PLATE | {"stress_max": f"{stress} MPa", "K_Ic": {"fit": fit}}
    risk = calib.propagate("crack-growth", geometry="infinite-plate", inputs=inputs, at=[1e-6])
    (point,) = risk.curve
    assert abs(point["pf"] - exact_share_below(values, stress * np.sqrt(np.pi * 0.01))) < 4 * point["pf_error"]
    assert point["pf_low"] < point["pf"] / 2
    assert "K_Ic" in risk.failed_samples()


def test_two_inputs_of_one_fit_share_its_posterior_and_not_their_values(toughness):
    values, fit = toughness
    inputs = {"one": {"fit": "steel"}, "other": fit}
    risk = calib.propagate("expression", g="log(one / other) + 0.2", uses={"steel": fit}, inputs=inputs)
    expected = exact_mean(values, lambda s: stats.norm.cdf(-0.2 / np.sqrt(2) / s))
    assert abs(risk.pf - expected) < 4 * risk.curve[0]["pf_error"]


def test_a_fit_of_another_quantity_or_kind_is_refused(toughness, sheet_fit):
    for spec, cause in ((toughness[1], "its fit is of a quantity in MPa"), (sheet_fit, "Give a fit of defect-maxima")):
        with pytest.raises(InputError, match=cause):
            calib.propagate("crack-growth", geometry="infinite-plate", inputs=PLATE | {"a_final": {"fit": spec}})
    with pytest.raises(InputError, match="has no threshold"):
        calib.fit("distribution", pd.DataFrame({K: toughness[0]}), family="normal", threshold=True)


def test_values_out_of_an_inputs_range_are_told():
    fit = calib.fit("distribution", pd.DataFrame({"value [mm]": [0.1, 0.2, 0.3, 0.9, 1.8, 0.4]}), family="normal")
    risk = calib.propagate("crack-growth", geometry="infinite-plate", inputs=PLATE | {"a0": fit, "a_final": "20 mm"})
    assert levels(risk.findings)["truncation"] == "warn"


def test_a_life_goes_straight_into_fatigue_life():
    lives = stats.weibull_min(2, 2e4, 1e5).rvs(60, random_state=0)
    fit = calib.fit("distribution", pd.DataFrame({"value [cycle]": lives}), family="weibull", threshold=True)
    draws = fit.posterior()
    risk = calib.propagate("fatigue-life", uses=[fit], at=[4e4], method="monte-carlo")
    expected = stats.weibull_min.cdf(4e4, draws["shape"], draws["threshold"], draws["scale"]).mean()
    assert abs(risk.pf - expected) < 4 * risk.curve[0]["pf_error"]


@pytest.mark.slow
def test_in_a_study_with_a_validation_and_a_defect_fit():
    rng = np.random.default_rng(0)
    saved(pd.DataFrame({K: 60 * np.exp(rng.normal(0, 0.08, 40))}), "synthetic_toughness.csv")
    saved(pd.DataFrame({"size [um]": rng.gumbel(300, 40, 30)}), "synthetic_flaws.csv")
    Path("study.toml").write_text("""
        [fit.toughness]
        model = "distribution"
        data = "synthetic_toughness.csv"
        holdout = { fraction = 0.4 }
        [validate.toughness]
        [fit.flaws]
        model = "defect-maxima"
        data = "synthetic_flaws.csv"
        [reliability.plate]
        model = "crack-growth"
        geometry = "infinite-plate"
        at = [2e5]
        [reliability.plate.inputs]
        K_Ic = { fit = "toughness" }
        size = { fit = "flaws" }
        a0 = "0.8 * size"
        stress_max = "200 MPa"
        R = 0
        C = 1e-11
        n = 3
    """)
    risk = results("run", "study.toml")["reliability"]["plate"]
    assert (risk["uses"], risk["bias_corrected"]) == ({"K_Ic": "toughness", "size": "flaws"}, ["K_Ic"])
    a0, last = 0.8 * stats.gumbel_r(3e-4, 4e-5).median(), (60 / 200) ** 2 / np.pi
    assert risk["life"]["median"] == pytest.approx(2 * (a0**-0.5 - last**-0.5) / (8e-5 * np.pi**1.5), rel=0.05)


def test_values_near_zero_are_judged_and_not_corrected_by_a_factor():
    def normal(mean, sd):
        return pd.DataFrame({"value [MPa]": stats.norm(mean, sd).ppf((np.arange(60) + 0.5) / 60)})

    checked = calib.validate(calib.fit("distribution", normal(60, 30), family="normal"), normal(45, 40))
    risk = calib.propagate("expression", g="S", inputs={"S": checked})
    assert (checked.bias, levels(risk.findings)["bias"]) == (None, "warn")
    pooled = calib.propagate("expression", g="S", inputs={"S": checked}, evidence="pooled")
    assert pooled.curve[0]["pf_low"] < stats.norm.cdf(0, 52.5, 36) < pooled.curve[0]["pf_high"]


def test_rounded_values_that_repeat_by_chance_are_not_taken_for_old_ones():
    def rounded(seed):
        return pd.DataFrame({"value [MPa]": np.random.default_rng(seed).normal(355, 8, 10).round()})

    fits = [calib.fit("distribution", rounded(seed), draws=500) for seed in range(12)]
    refused = [seen_rows(one, other.table).any() for one in fits for other in fits if other is not one]
    assert np.mean(refused) < 0.03
    with pytest.raises(InputError, match="already seen"):
        calib.update(fits[0], rounded(0)[::-1])
