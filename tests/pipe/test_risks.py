"""Leaks and bursts, against quadrature and plain simulation. All inputs are synthetic."""

import numpy as np
import pytest
from scipy import stats
from support import burst_tests, levels, modified_b31g, pit_depths

import calib

PIPE = {"diameter": "609.6 mm", "thickness": "8.74 mm", "length": "300 mm", "pressure": "7.07 MPa"}
CHECKED = PIPE | {
    "depth": "Normal(mean=40, sd=7.8) %",
    "rate": "LogNormal(mean=0.15, cov=0.5) mm/year",
    "yield_strength": "Normal(mean=490, sd=17) MPa",
    "b_m": 0.2947,
    "s_m": 0.1697,
}
STEADY = PIPE | {"depth": "3 mm", "rate": "0.2 mm/year", "yield_strength": "490 MPa", "b_m": 0}
RATE = stats.lognorm(np.log(1.25) ** 0.5, scale=0.15 / 1.25**0.5)


def risk_of(inputs, at=(20,), **keys):
    keys = {"formula": "modified-b31g", "sensitivity": False} | keys
    return calib.propagate("corroded-pipe", inputs=inputs, at=list(at), at_unit="year", **keys)


def without(inputs, *names):
    return {name: value for name, value in inputs.items() if name not in names}


def assert_near(point, exact, its_error=0.0):
    assert abs(point["pf"] - exact) <= 4 * np.hypot(point["pf_error"], its_error)
    assert point["pf_error"] < 0.025 * exact


def leak_and_burst(length, years):
    """By quadrature over the final depth, the rate and the strength."""
    z = np.linspace(-8, 8, 401)
    weights, grown = stats.norm.pdf(z) / stats.norm.pdf(z).sum(), years * RATE.isf(stats.norm.sf(z))
    depths = np.linspace(0, 8.74, 2001)
    below = stats.norm.cdf(depths[:, None], 0.4 * 8.74 + grown, 0.078 * 8.74) @ weights

    def bursts(depth):
        pressure = modified_b31g(609.6, 8.74, np.reshape(depth, (-1, 1)), length, 490 + 17 * z)
        return stats.norm.cdf(np.log(7.07 / pressure), 0.2947, 0.1697) @ weights

    through, at_wall = 1 - below[-1], bursts(8.74)[0]
    return through * (1 - at_wall), through * at_wall + np.diff(below) @ bursts((depths[1:] + depths[:-1]) / 2)


@pytest.mark.parametrize("keys", [{}, {"hazard_per": 1}], ids=["alone", "as inspected"])
@pytest.mark.parametrize(("length", "checked"), [(50, (0.0891, 2.9e-5)), (300, (2.25e-4, 0.2155))])
def test_the_checked_leaks_and_bursts(length, checked, keys):
    exact = leak_and_burst(length, 20)
    # The checked values are from 1e7 samples.
    assert np.all(np.abs(np.subtract(exact, checked)) < 4 * np.sqrt(np.array(checked) / 1e7))
    (point,) = risk_of(CHECKED | {"length": f"{length} mm"}, **keys).curve
    assert_near(point, sum(exact))
    for ending, value in zip(("leak", "burst"), exact, strict=True):
        assert_near(point["endings"][ending], value)
    assert sum(one["pf"] for one in point["endings"].values()) == pytest.approx(point["pf"])


def test_a_life_ends_at_the_depth_where_the_formula_meets_the_pressure():
    life = risk_of(STEADY).life["median"]
    assert modified_b31g(609.6, 8.74, 3 + 0.2 * life, 300, 490) == pytest.approx(7.07, rel=1e-6)
    assert risk_of(STEADY | {"leak_depth": "50 %"}).life["median"] == pytest.approx((4.37 - 3) / 0.2)
    assert levels(risk_of(STEADY | {"length": "50 mm"}).findings)["validity"] == "warn"


def test_a_defect_that_does_not_grow_can_burst_now():
    exact = stats.norm.cdf(np.log(7.07 / modified_b31g(609.6, 8.74, 3, 300, 490)), 0.1, 0.13)
    assert exact < 1e-6
    assert_near(risk_of(STEADY | {"rate": "0 mm/year", "b_m": 0.1, "s_m": 0.13}).curve[0], exact)


@pytest.mark.parametrize(("period", "rate"), [(1, 0.2), (1 / 52, 0.2), (1, 0.0), (7, 0.2)])
@pytest.mark.parametrize(
    ("written", "peak"),
    [
        ({"pressure": "Gumbel(loc=8, scale=0.3) MPa"}, stats.gumbel_r(8, 0.3)),
        ({"pressure": "top * ratio", "top": "9 MPa", "ratio": "Normal(mean=1, sd=0.08)"}, stats.norm(9, 0.72)),
    ],
)
def test_a_pressure_that_is_drawn_for_each_period(written, peak, period, rate):
    inputs = STEADY | written | {"rate": f"{rate} mm/year"}
    for point in risk_of(inputs, [2, 7.5], pressure_period=f"{period} year", samples=1e5).curve:
        ends = np.minimum(period * np.arange(1, np.ceil(point["at"] / period - 1e-9) + 1), point["at"])
        exact = -np.expm1(peak.logcdf(modified_b31g(609.6, 8.74, 3 + rate * ends, 300, 490)).sum())
        assert point["pf"] == pytest.approx(exact, abs=4 * point["pf_error"] + 0.003 * exact)


def test_billions_of_periods():
    inputs, ages = (
        STEADY | {"pressure": "Normal(mean=8, sd=0.5) MPa", "rate": "0.03 mm/year"},
        np.linspace(0, 60, 60_001),
    )
    hazards = np.cumsum(stats.norm.sf(modified_b31g(609.6, 8.74, 3 + 0.03 * ages, 300, 490), 8, 0.5)) * 31_557.6
    life = risk_of(inputs, pressure_period="1 s", samples=1e4).life["median"]
    assert life > 32 and life == pytest.approx(np.interp(np.log(2), hazards, ages), rel=0.002)


def test_the_jump_of_b31g_misleads_no_method():
    """Only the rare defects that are past it can burst."""
    inputs = STEADY | {"length": "Normal(mean=240, sd=18) mm", "rate": "0 mm/year", "depth": "5 mm", "s_m": 0.06}
    long = stats.norm.sf((20 * 609.6 * 8.74) ** 0.5, 240, 18)
    exact = long * stats.norm.cdf(np.log(7.07 / (2 / 609.6 * 1.1 * 490 * 3.74)) / 0.06)
    risk = risk_of(inputs, formula="b31g", also=["form", "sorm", "importance", "subset"])
    assert exact < 1e-6
    assert_near(risk.curve[0], exact)
    for row in risk.results["methods"]:
        assert row["pf"] is None if "orm" in row["method"] else abs(row["pf"] - exact) < 4 * row["pf_error"]


@pytest.fixture(scope="module")
def soil():
    return calib.fit("depth-growth", pit_depths(0, 60), covariates=["pH", "coating"])


@pytest.fixture(scope="module")
def tests():
    return calib.fit("burst", burst_tests(0, 36, slope=0.5, s_source=0.08), formula="modified-b31g", trend=True)


def test_a_new_pit_takes_the_fits_level_and_scatter(soil):
    inputs = without(STEADY, "depth", "rate") | {"length": "20 mm", "pH": 5, "coating": "bare", "age": "5 year"}
    p = {name: x.ravel() for name, x in soil.draws.items()}
    median = p["k"] * 25 ** p["exponent"] * np.exp(p["beta_coating_bare"] - p["beta_pH"])
    exact = stats.norm.sf(np.log(8.74e-3 / median) / p["s"])
    risk = risk_of(inputs, uses=[soil])
    assert_near(risk.curve[0], exact.mean(), exact.std() / 50)
    assert risk.results["inputs"]["coating"] == "bare"


def test_a_measured_depth_goes_on_by_the_exponent(soil):
    inputs = without(STEADY, "rate") | {"length": "20 mm", "depth": "Normal(mean=4, sd=0.5) mm", "age": "15 year"}
    exact = stats.norm.sf(8.74 / (35 / 15) ** soil.draws["exponent"].ravel(), 4, 0.5)
    risk = risk_of(inputs, uses=[soil])
    assert_near(risk.curve[0], exact.mean(), exact.std() / 50)
    assert levels(risk.findings)["scatter"] == "warn"


def test_a_fit_of_bursts_brings_its_trend_and_all_its_scatter(tests):
    p, x = {name: x.ravel() for name, x in tests.draws.items()}, 7 / 8.74
    shortfall = np.log(7.07 / modified_b31g(609.6, 8.74, 7, 300, 490))
    exact = stats.norm.cdf(shortfall, p["b_m"] + p["slope"] * (x - 0.5), np.hypot(p["s_within"], p["s_source"]))
    assert_near(risk_of(without(STEADY, "b_m"), uses=[tests], formula=None).curve[0], exact.mean(), exact.std() / 40)


def test_a_measurement_and_a_plan():
    inputs = CHECKED | {"length": "20 mm", "depth": "3 mm", "s_m": 0.01}
    rates = RATE.ppf(np.linspace(0, 1, 200_001)[1:-1])
    weights = stats.norm.pdf(3 + 5 * rates, 4.2, 0.4) * (3 + 5 * rates < 8.74)
    seen = [{"at": 5, "size": "4.2 mm", "error": "0.4 mm"}]
    assert_near(risk_of(inputs, seen=seen).curve[0], np.average(3 + 20 * rates > 8.74, weights=weights))
    missed = np.where(3 + 10 * rates > 8.74, 1, np.exp(-(3 + 10 * rates) / 4))
    risk = risk_of(inputs, planned=[10], pod="1 - exp(-a / 0.004)", repair="remove")
    assert_near(risk.curve[0], np.mean(missed * (3 + 20 * rates > 8.74)))


@pytest.mark.parametrize(
    ("inputs", "keys", "message"),
    [
        ({}, {"formula": "b31g", "uses": True}, 'bias for formula = "modified-b31g"'),
        ({}, {"strength": "specified", "uses": True}, 'bias for strength = "measured"'),
        ({}, {"formula": None}, "name a `formula`"),
        ({"depth": "9 mm"}, {}, "as deep as the wall"),
        ({"depth": 0.4}, {}, "needs a unit"),
        ({"depth": "share", "share": "Normal(mean=0.4, sd=0.05)"}, {}, "dimension of m"),
        ({}, {"pressure_period": "1 year"}, "rests on none"),
        (
            {"pressure": "Gumbel(loc=8, scale=0.3) MPa", "yield_strength": "60 * pressure"},
            {"pressure_period": "1 year"},
            "tied to it",
        ),
    ],
)
def test_what_cannot_be_is_refused(inputs, keys, message, tests):
    with pytest.raises(calib.InputError, match=message):
        risk_of(without(STEADY, "b_m") | inputs, **keys | ({"uses": [tests]} if "uses" in keys else {}))
