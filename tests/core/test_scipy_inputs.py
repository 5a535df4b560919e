"""SciPy's distributions as inputs and priors, Student's t, and lives with units."""

import numpy as np
import pandas as pd
import pint
import pytest
from scipy import integrate, stats

import calib
from calib.core.distributions import split_distribution
from calib.core.from_scipy import any_distribution
from calib.core.units import conversion

FROZEN = [
    stats.norm(-3, 2),
    stats.norm(scale=2),
    stats.lognorm(0.3, scale=4),
    stats.lognorm(0.3, 1, 4),
    stats.gumbel_r(5, 2),
    stats.gumbel_l(5, 2),
    stats.t(4, -1, 2),
    stats.uniform(1, 3),
    stats.beta(2, 5, loc=1, scale=3),
    stats.truncnorm(-1, 3, loc=2, scale=0.5),
    stats.weibull_min(c=2.5, scale=7),
    stats.weibull_min(2.5, loc=3, scale=7),
    stats.expon(scale=4),
    stats.halfnorm(0, 2),
    stats.gamma(3, scale=2),
    stats.genextreme(-0.1, 10, 2),
    stats.triang(0.3, 1, 2),
]


@pytest.mark.parametrize("frozen", FROZEN, ids=lambda frozen: frozen.dist.name)
def test_each_keeps_scipys_quantiles_in_another_unit(frozen):
    distribution, unit = any_distribution((frozen, "mm"))
    metres = distribution.converted(conversion(unit, "m"))
    low, high = np.array([-6.0, -1.0]), np.array([0.5, 6.0])
    expected = np.append(frozen.ppf(stats.norm.cdf(low)), frozen.isf(stats.norm.sf(high))) / 1000
    assert metres.from_normal(np.append(low, high)) == pytest.approx(expected, rel=1e-7)
    assert metres.log_density(expected[1:3]) == pytest.approx(frozen.logpdf(1000 * expected[1:3]) + np.log(1000))


def test_a_risk_from_scipys_old_and_new_distributions():
    strength, load = stats.weibull_min(4, loc=180, scale=150), stats.Normal(mu=120e3, sigma=25e3)
    exact = integrate.quad(lambda x: strength.pdf(x) * stats.norm.sf(x, 120, 25), 180, 600)[0]
    inputs = {"strength": (strength, "MPa"), "load": (load, "kPa")}
    (point,) = calib.propagate("expression", g="strength - load", inputs=inputs).curve
    assert point["pf"] == pytest.approx(exact, abs=4 * point["pf_error"])


@pytest.mark.parametrize(
    ("spec", "says"),
    [
        (stats.lognorm(0.2), "needs a unit"),
        ((stats.poisson(3), "mm"), "discrete"),
        ((stats.Binomial(n=5, p=0.5), "mm"), "discrete"),
        ((stats.lognorm, "mm"), "Freeze it"),
        ((stats.norm([1, 2], 0.1), "mm"), "not one valid"),
        ((stats.lognorm(-1), "mm"), "not one valid"),
        ((stats.gumbel_l(1, 0.5), "mm"), "is not above 0"),
    ],
)
def test_doubtful_ones_are_refused(spec, says):
    inputs = {"a0": spec, "a_final": "9 mm", "stress_max": "100 MPa", "R": 0, "C": 1e-11, "n": 3}
    with pytest.raises(calib.InputError, match=says):
        calib.propagate("crack-growth", geometry="infinite-plate", inputs=inputs)


def test_students_t_by_scale_or_by_sd():
    by_scale, _ = split_distribution("StudentT(nu=5, loc=-2, scale=3)")
    by_sd, _ = split_distribution("StudentT(nu=5, mean=-2, sd=3)")
    assert by_scale.from_normal([-5.0]) == pytest.approx(stats.t.ppf(stats.norm.cdf(-5), 5, -2, 3))
    assert (by_sd.uncut.mean(), by_sd.uncut.std()) == pytest.approx((-2, 3))
    with pytest.raises(calib.InputError, match="nu above 2"):
        split_distribution("StudentT(nu=2, mean=0, sd=1)")


def test_a_student_prior_from_scipy_gives_the_exact_posterior():
    values, prior = np.array([9.1, 10.4, 9.8, 10.9]), stats.t(3, 7, 0.5)
    fit = calib.fit("distribution", pd.DataFrame({"value": values}), family="normal", priors={"mean": prior, "sd": 1})
    grid = np.linspace(4, 14, 4001)
    weights = prior.pdf(grid) * stats.norm.pdf(values.mean(), grid, 0.5)
    node = fit.summary().loc["mean"]
    assert node["mean"] == pytest.approx(grid @ weights / weights.sum(), abs=4 * node["mc_error"])
    assert fit.priors["mean"] == "StudentT(nu=3, loc=7, scale=0.5)"


@pytest.mark.parametrize(
    ("keys", "unit", "lives"),
    [
        ({"at": ["10 year", "240 month"]}, "year", [10, 20]),
        ({"at": ["10 year", 7305], "at_unit": "day"}, "day", [3652.5, 7305]),
        ({"at": pd.to_timedelta([3652.5, 7305], "D")}, "day", [3652.5, 7305]),
        ({"at": np.array([10, 20]) * pint.UnitRegistry().year}, "year", [10, 20]),
    ],
)
def test_at_takes_units(keys, unit, lives):
    inputs = {"wall": "LogNormal(median=3, sd_log=0.3) mm", "rate": "0.15 mm/year"}
    risk = calib.propagate("expression", life="wall / rate", inputs=inputs, **keys)
    assert (risk.results["at_unit"], [point["at"] for point in risk.curve]) == (unit, pytest.approx(lives))
    for point, years in zip(risk.curve, (10, 20), strict=True):
        assert point["pf"] == pytest.approx(stats.norm.cdf(np.log(years / 20) / 0.3), abs=4 * point["pf_error"])


@pytest.mark.parametrize(("at", "says"), [(["10 year", 20], "only some"), (["1 year", "2 mm"], "cannot be converted")])
def test_lives_of_mixed_kinds_are_refused(at, says):
    with pytest.raises(calib.InputError, match=says):
        calib.propagate("expression", life="x", inputs={"x": "2 year"}, at=at)


def test_a_transformed_variable_as_a_coefficient_in_other_units():
    C = 4e-10 * stats.exp(stats.Normal(mu=0, sigma=0.3))
    keys = {"geometry": "infinite-plate", "K_unit": "ksi*sqrt(in)", "at": 3e5, "method": "form"}
    inputs = {"a0": "1 mm", "a_final": "9 mm", "stress_max": "100 MPa", "R": 0, "n": 3}
    ours, theirs = (
        calib.propagate("crack-growth", inputs=inputs | {"C": spec}, **keys).pf
        for spec in ("LogNormal(median=4e-10, sd_log=0.3) in/cycle", (C, "in/cycle"))
    )
    assert theirs == pytest.approx(ours, rel=1e-4, abs=0) and 0 < ours < 0.5


@pytest.mark.parametrize(
    ("text", "frozen"),
    [
        ("Normal(mean=-2, sd=3)", stats.norm(-2, 3)),
        ("Normal(mean=3, sd=2, lower=0)", stats.truncnorm(-1.5, np.inf, 3, 2)),
        ("HalfNormal(scale=0.3)", stats.halfnorm(scale=0.3)),
        ("LogNormal(median=1e-11, sd_log=5)", stats.lognorm(5, scale=1e-11)),
    ],
)
def test_the_densities_that_are_written_out_are_scipys(text, frozen):
    x = np.array([-4.0, 0.0, 1e-30, 1e-11, 0.2, 50.0])
    assert split_distribution(text)[0].log_density(x) == pytest.approx(frozen.logpdf(x), rel=1e-12)
