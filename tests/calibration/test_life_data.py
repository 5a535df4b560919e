"""Counts, intervals, campaigns without a failure, and loads or strains in place of stress. All are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_recovers, assert_same_posterior, awkward, levels

import calib
from calib import InputError
from calib.calibration.models import MODELS
from calib.calibration.models.classical import Level
from calib.core.arrays import NUMPY
from calib.validation.options import Planning
from calib.validation.planning import errors_of

TRUTH = stats.weibull_min(2.5, scale=1e5)
SURVIVORS = pd.DataFrame({"cycles": [4e5], "runout": [1], "count": [8]})


def inspected(lives, every, until):
    found = np.ceil(lives / every) * every
    return pd.DataFrame(
        {"intact_at": np.minimum(found - every, until), "cycles": np.where(found > until, np.nan, found)}
    )


def curve(seed, rows=60):
    stress = np.resize([300.0, 250, 200], rows)
    return stress, np.exp(40 - 5 * np.log(stress) + np.random.default_rng(seed).normal(0, 0.4, rows))


def test_counts_give_the_posterior_of_the_rows_spelt_out():
    frame = pd.read_csv(awkward("lives_counts.csv"))
    counted = calib.fit("weibull", frame)
    spelt = calib.fit("weibull", frame.loc[frame.index.repeat(frame["count"])].drop(columns="count"))
    for name in ("scale", "shape"):
        np.testing.assert_array_equal(counted.draws[name], spelt.draws[name])
    assert calib.plan(counted)["levels"] == calib.plan(spelt)["levels"]
    assert np.ptp(calib.compare([counted, spelt])["elpd_loo"]) < 1e-9


def test_the_specimens_of_one_row_can_be_parted():
    frame = pd.DataFrame({"cycles": [3e4, 6e4, 9e4, 1.2e5], "runout": [0, 0, 0, 1], "qty": [4, 12, 20, 14]})
    train, held = calib.split(frame, fraction=0.4)
    fit = calib.fit("weibull", train)
    assert (fit.table.rows, levels(calib.validate(fit, held).findings)["leakage"]) == (30, "pass")
    with pytest.raises(InputError, match="already seen"):
        calib.validate(calib.fit("weibull", frame), frame)


@pytest.fixture(scope="module")
def by_inspection():
    frame = inspected(TRUTH.rvs(80, random_state=0), 4e4, 1.6e5)
    return frame, calib.fit("weibull", frame)


def by_scipy(frame, **fixed):
    data = stats.CensoredData.interval_censored(frame["intact_at"], frame["cycles"].fillna(np.inf))
    with np.errstate(divide="ignore"):
        shape, _, scale = stats.weibull_min.fit(data, floc=0, **fixed)
    return shape, scale


def test_intervals_agree_with_scipy(by_inspection):
    frame, fit = by_inspection
    shape, scale = by_scipy(frame)
    (level,) = fit.estimates["levels"]
    assert (level["shape_ml"], level["scale_ml"]) == pytest.approx((shape, scale), rel=1e-4)
    # The posterior by quadrature, on a grid in the logarithms, where the default priors are normal.
    shapes, scales = np.meshgrid(np.geomspace(1.2, 6, 120), np.geomspace(7e4, 1.6e5, 120))
    law = stats.weibull_min(shapes[..., None], scale=scales[..., None])
    weights = np.prod(
        law.sf(frame["intact_at"].to_numpy()) - law.sf(frame["cycles"].fillna(np.inf).to_numpy()), axis=-1
    )
    weights *= stats.norm.pdf(np.log(shapes / 2) / 1.2) * stats.norm.pdf(np.log(scales / 1e6) / 6)
    for name, grid in (("shape", shapes), ("scale", scales)):
        assert abs(fit.nodes[name]["mean"] - np.average(grid, weights=weights)) < 4 * fit.nodes[name]["mc_error"]


def test_a_fixed_parameter_is_honoured(by_inspection):
    frame, _ = by_inspection
    for priors, fixed in (({"shape": 2}, {"fc": 2}), ({"scale": 9e4}, {"fscale": 9e4})):
        shape, scale = by_scipy(frame, **fixed)
        (level,) = calib.fit("weibull", frame, priors=priors).estimates["levels"]
        assert (level["shape_ml"], level["scale_ml"]) == pytest.approx((shape, scale), rel=1e-4)


@pytest.mark.slow
def test_intervals_in_validation_updating_comparison_and_planning(by_inspection):
    frame, fit = by_inspection
    checked = calib.validate(fit, inspected(0.6 * TRUTH.rvs(150, random_state=1), 3e4, 1.2e5))
    low, high = np.quantile(checked.bias.draws["b_m"], [0.0005, 0.9995])
    assert low < np.log(0.6 * TRUTH.median() / fit.predict({"x": 1})["median"].item()) < high
    exact = pd.DataFrame({"cycles": TRUTH.rvs(10, random_state=2)})
    assert calib.update(fit, exact).table.between_inspections.sum() == frame["cycles"].notna().sum()
    at_the_end = calib.fit("weibull", frame.assign(intact_at=frame["cycles"].fillna(frame["intact_at"])))
    with pytest.raises(InputError, match="same"):
        calib.compare([fit, at_the_end])
    keys = {"probability": 0.1, "confidence": 0.9, "more": 5}
    assert calib.plan(fit, **keys)["levels"][0]["K"] > calib.plan(at_the_end, **keys)["levels"][0]["K"]


@pytest.mark.parametrize(
    ("model", "p"),
    [
        ("sn", {"intercept": 40, "slope": -5, "shape": 3}),
        ("fatigue-limit", {"b0": 15, "b1": -2, "sigma": 0.4, "mu_gamma": 5, "sigma_gamma": 0.05}),
        ("threshold-life", {"B1": 1e16, "lambda": 5, "N0": 3e17, "gamma": 10, "m": 2}),
    ],
)
def test_an_interval_is_the_integral_of_the_density(model, p):
    law, p = MODELS[model].without_fit(), {name: np.full((1, 1), float(x)) for name, x in p.items()}
    rows = {"stress": np.array([300.0, 250, 200]), "runout": np.zeros(3)}
    starts, width = np.array([0, 2e5, 1e6]), 1e5
    grid = starts + width * (np.arange(400)[:, None] + 0.5) / 400
    summed = sum(np.exp(law.log_likelihood(p, law.prepare(rows | {"cycles": at}), NUMPY)) for at in grid) * width / 400
    between = law.prepare(rows | {"intact_at": starts, "cycles": starts + width})
    assert np.exp(law.log_likelihood(p, between, NUMPY)) == pytest.approx(summed, rel=1e-3)


def test_a_curve_from_inspections_alone():
    stress, lives = curve(0)
    frame = inspected(lives, 5e4, 1e6).assign(**{"S [MPa]": stress})
    assert_recovers(calib.fit("sn", frame, distribution="lognormal"), slope=-5, s=0.4)


@pytest.mark.parametrize("shape", [1, 2, 8])
def test_without_a_failure_the_risk_is_bounded_as_classically(shape):
    fit = calib.fit("weibull", SURVIVORS, priors={"shape": shape})
    (point,) = calib.propagate("fatigue-life", uses=[fit], at=[1e5]).curve
    # The hazard that the survivors met is exponential, but for the slight pull of the scale's wide prior.
    met = stats.expon.ppf((np.arange(20_000) + 0.5) / 20_000)
    prior = stats.norm.pdf(np.log(4e5 * (8 / met) ** (1 / shape) / 1e6) / 6)
    assert abs(point["pf"] - np.average(-np.expm1(-met / 8 / 4**shape), weights=prior)) < 4 * point["pf_error"]
    (level,) = calib.plan(fit, probability=0.1, confidence=0.95)["levels"]
    assert level["lower_bound"] == pytest.approx(4e5 * (8 * np.log(0.9) / np.log(0.05)) ** (1 / shape))
    assert level["life"] is level["specimens_needed"] is None


def test_survivors_at_two_stresses_under_a_stated_slope():
    frame = pd.DataFrame({"S [MPa]": [200, 250], "cycles": [2e6, 5e5], "runout": 1, "count": 3})
    with pytest.raises(InputError, match="scatter must be stated"):
        calib.fit("sn", frame, priors={"slope": -5}, distribution="lognormal")
    fit = calib.fit("sn", frame, priors={"slope": -5, "s": 0.4}, distribution="lognormal")
    # At the 90% bound, all six would survive one time in ten.
    medians = np.quantile(fit.draws["intercept"], 0.1) - 5 * np.log(frame["S [MPa]"])
    survive = np.prod(stats.norm.sf(np.log(frame["cycles"]), medians, 0.4) ** 3)
    assert abs(survive - 0.1) < 4 * np.sqrt(0.09 / fit.nodes["intercept"]["ess_tail"])


def test_a_plan_under_a_fixed_shape_is_exact():
    lives = TRUTH.rvs(6, random_state=0)
    fit = calib.fit("weibull", pd.DataFrame({"cycles": lives}), priors={"shape": 2.5})
    (level,) = calib.plan(fit, probability=1 - np.exp(-1), confidence=0.9, target=0.1)["levels"]
    assert level["lower_bound"] == pytest.approx((2 * np.sum(lives**2.5) / stats.chi2.ppf(0.9, 12)) ** 0.4)
    sizes = np.arange(3, 100)
    assert abs(level["specimens_needed"] - sizes[(2 * sizes / stats.chi2.ppf(0.9, 2 * sizes)) ** 0.4 > 0.9][0]) <= 1


@pytest.mark.slow_for("fatigue-limit")
@pytest.mark.parametrize(("header", "factor", "service"), [("Force [N]", 0.5, "110 N"), ("Strain [%]", 1e-3, "0.22 %")])
@pytest.mark.parametrize(("model", "name"), [("sn", "slope"), ("fatigue-limit", "b1")])
def test_a_load_or_a_strain_gives_what_a_stress_would(model, name, header, factor, service):
    stress, lives = curve(1, 30)
    fits = [
        calib.fit(model, pd.DataFrame({top: stress * by, "N": lives})) for top, by in (("S [MPa]", 1), (header, factor))
    ]
    assert_same_posterior(*({name: fit.nodes[name]} for fit in fits))
    one, other = (
        calib.propagate("fatigue-life", uses=[fit], inputs={"stress": given}, at=[2e5]).curve[0]
        for fit, given in zip(fits, ("220 MPa", service), strict=True)
    )
    assert abs(one["pf"] - other["pf"]) < 4 * np.hypot(one["pf_error"], other["pf_error"])
    for fit, given in zip(fits, (service, "220 MPa"), strict=True):
        with pytest.raises(InputError, match="cannot be converted"):
            calib.propagate("fatigue-life", uses=[fit], inputs={"stress": given}, at=[2e5])


def test_a_fit_of_loads_asks_for_loads_everywhere():
    stress, lives = curve(2, 30)
    frame = pd.DataFrame({"Load [kN]": stress / 20, "N": lives})
    fit = calib.fit("sn", frame[:20])
    assert calib.validate(fit, frame[20:].assign(**{"stress [MPa]": 1})).table["stress"].max() == 0.015
    assert calib.plan(fit, design_stress="11 kN", more=5)["design_stress"] == pytest.approx(0.011)
    with pytest.raises(InputError, match="cannot be converted"):
        fit.predict({"stress [MPa]": 200})
    strains = calib.fit("sn", pd.DataFrame({"strain": stress / 1e5, "N": lives}))
    with pytest.raises(InputError, match="gives a ratio, but the fit is of a strain"):
        calib.propagate("fatigue-life", uses=[strains], blocks=pd.DataFrame({"S/Su": [0.5], "cycles": [10]}))


def test_one_load_is_a_level_too():
    fit = calib.fit("weibull", SURVIVORS.assign(**{"Force [kN]": 24}), priors={"shape": 2})
    with pytest.raises(InputError, match="knows no other load"):
        calib.update(fit, SURVIVORS.assign(**{"Force [kN]": 12}))


def test_failures_before_the_first_inspection():
    frame = pd.DataFrame({"intact_at": [0, 1e5, 2e5], "cycles": [1e5, 2e5, None], "count": [10, 25, 15]})
    plan = calib.plan(calib.fit("weibull", frame, priors={"shape": 2}), probability=0.1, confidence=0.9, more=5)
    assert min(step["specimens"] for step in plan["steps"]) == 11
    with pytest.raises(InputError, match="nothing bounds life from below"):
        calib.fit("weibull", frame[:1], priors={"shape": 2})


def test_design_lives_use_every_draw():
    fit = calib.fit("weibull", pd.DataFrame({"cycles": TRUTH.rvs(6, random_state=0)}), survival=0.99)
    lives = fit.draws["scale"] * (-np.log(0.99)) ** (1 / fit.draws["shape"])
    assert fit.estimates["design_lives"][0]["design_life"] == pytest.approx(np.quantile(lives, 0.05), rel=3e-3)


def test_survivors_rank_no_shapes_show_no_trend_and_are_questioned_if_copied():
    fits = [calib.fit("weibull", SURVIVORS, priors={"shape": shape}) for shape in (2, 4)]
    assert calib.compare(fits)["reason"].str.contains("cannot tell these fits apart").all()
    assert levels(calib.update(fits[0], SURVIVORS.iloc[:, ::-1]).findings)["leakage"] == "warn"
    two = pd.concat([SURVIVORS.assign(**{"S [MPa]": stress}) for stress in (200, 250)])
    assert "life-trend" not in levels(calib.fit("weibull", two, priors={"shape": 2}).findings)


@pytest.mark.parametrize(("specimens", "stop"), [(200, 0.14), (12, 1.0)])
@pytest.mark.parametrize("probability", [0.01, 0.1, 0.5])
def test_a_plans_bound_holds_when_tests_stop_at_a_set_life(specimens, stop, probability):
    rng, options, holds = np.random.default_rng(0), Planning.read({"probability": probability, "confidence": 0.95}), []
    for _ in range(600):
        lives = np.minimum(rng.weibull(2, specimens), stop)
        steps = errors_of(None, Level(1e5 * lives, 1.0 * (lives == stop), 1e5 * lives), options, 1)
        holds += [step["lower_bound"] < 1e5 * (-np.log1p(-probability)) ** 0.5 for step in steps]
    assert np.mean(holds) > 0.95 - 3 * np.sqrt(0.05 * 0.95 / len(holds))
