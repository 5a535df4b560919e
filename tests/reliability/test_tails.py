"""Small probabilities from few tests, against exact answers."""

import re
from dataclasses import replace

import numpy as np
import pytest
from exact_risks import PLATE, STRESS, WeibullSN, lives, lognormal_sn, paris_on_plate, specimen_rates, validated_sn
from scipy import special, stats
from support import levels, rates, results, saved

import calib
from calib.reliability import curve
from calib.reliability.band import Band
from calib.reliability.inverse import read_off, read_off_curve
from calib.reliability.methods.task import Estimate, Failures

LEVELS = [1e-8, 1e-6, 1e-4]
# One seed runs with every change, and `make slow` runs the others.
SEEDS = [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3, 4, 5))]


def at_stress(used, stress="200 MPa", **keys):
    keys = {"stress_kind": "amplitude", "sensitivity": False} | keys
    return calib.propagate("fatigue-life", uses=[used], inputs={"stress": stress}, **keys)


def on_plate(used, **keys):
    return calib.propagate(
        "crack-growth", geometry="infinite-plate", uses=[used], inputs=PLATE, sensitivity=False, **keys
    )


def assert_exact(risk, exact):
    assert levels(risk.findings)["support"] == "pass"
    ratios = [point["pf"] / exact.pf(point["at"]) for point in risk.curve]
    life_ratios = [target["life"] / exact.life(target["pf"]) for target in risk.results.get("targets", [])]
    print("pf over exact", np.round(ratios, 3), "and life over exact", np.round(life_ratios, 3))
    assert ratios == pytest.approx([1] * len(ratios), abs=0.1)
    assert life_ratios == pytest.approx([1] * len(life_ratios), abs=0.03)
    for point in risk.curve:
        assert abs(point["pf"] - exact.pf(point["at"])) < 4 * point["pf_error"]


def far_out(exact):
    return {"at": [exact.life(pf) for pf in LEVELS], "target_pf": LEVELS}


def imported(fit):
    return replace(fit, sampling=fit.sampling | {"imported": True})


@pytest.fixture(scope="module")
def ten():
    data = lives(10, 10)
    return calib.fit("sn", data, distribution="lognormal"), lognormal_sn(data)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("rows", [6, 10, 20])
def test_lognormal_lives(rows, seed):
    data = lives(rows, rows)
    exact = lognormal_sn(data)
    assert_exact(
        at_stress(calib.fit("sn", data, distribution="lognormal", seed=seed), seed=seed, **far_out(exact)), exact
    )


@pytest.mark.slow_for("4", "8")
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("specimens", [4, 8])
def test_paris_with_specimens(specimens, seed):
    data = specimen_rates(specimens, specimens)
    exact = paris_on_plate(data)
    assert_exact(on_plate(calib.fit("paris", data, seed=seed), seed=seed, **far_out(exact)), exact)


@pytest.mark.slow_for("1")
@pytest.mark.parametrize("seed", SEEDS)
def test_weibull_lives_with_run_outs(seed):
    data = lives(12, 12, shape=3, stop=1.2e6)
    assert 2 <= data["runout"].sum() <= 5
    exact = WeibullSN(data)
    assert_exact(at_stress(calib.fit("sn", data, seed=seed), seed=seed, **far_out(exact)), exact)


@pytest.mark.slow_for("1")
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_stress(seed):
    data = lives(8, 8)
    exact, fit = lognormal_sn(data, 200, 0.08), calib.fit("sn", data, distribution="lognormal", seed=seed)
    assert_exact(at_stress(fit, "LogNormal(median=200, sd_log=0.08) MPa", seed=seed, **far_out(exact)), exact)


@pytest.mark.parametrize("method", ["importance", "subset", "monte-carlo"])
def test_every_sampling_method_answers_to_the_density(ten, method):
    fit, exact = ten
    assert_exact(at_stress(fit, at=[exact.life(1e-4), exact.life(3e-6)], method=method), exact)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_bias_of_a_validated_fit(seed):
    data, held = lives(1, 12), lives(2, 5, factor=0.7)
    checked = calib.validate(calib.fit("sn", data, distribution="lognormal", seed=seed), held, seed=seed)
    draws = checked.fit.posterior()
    prior = map(float, re.findall(r"=([\d.]+)", checked.bias.priors["s_m"]))
    line = draws["intercept"].mean(), draws["slope"].mean()
    exact = validated_sn(data, held, line, list(prior), checked.bias.definition.settings["least_scatter"]["s_m"])
    assert_exact(at_stress(checked, at=[exact.life(pf) for pf in LEVELS]), exact)


@pytest.mark.slow
def test_a_validated_risk_moves_between_seeds_by_no_more_than_its_stated_error():
    data, held = lives(1, 12), lives(2, 5, factor=0.7)
    fits = (calib.fit("sn", data, distribution="lognormal", seed=seed) for seed in range(1, 6))
    points = [at_stress(calib.validate(fit, held, seed=fit.seed), at=2e4, seed=fit.seed).curve[0] for fit in fits]
    pf, errors = (np.array([point[key] for point in points]) for key in ("pf", "pf_error"))
    assert pf.max() < 1e-4
    assert np.sum(((pf - pf.mean()) / errors) ** 2) < stats.chi2.isf(0.001, len(pf) - 1)


def test_two_fits_at_once():
    tables = lives(3, 8), lives(4, 7, s=0.4)
    fits = dict(zip("ab", (calib.fit("sn", data, distribution="lognormal") for data in tables), strict=True))
    a, b = map(lognormal_sn, tables)
    risk = calib.propagate(
        "expression", life="sqrt(a.cycles * b.cycles)", uses=fits, inputs={"stress": "200 MPa"}, at=[500, 2e4]
    )
    for point in risk.curve:
        z = (2 * np.log(point["at"]) - a.means[:, None] - b.means) / np.hypot(a.sds[:, None], b.sds)
        assert abs(point["pf"] - a.weights @ special.ndtr(z) @ b.weights) < 4 * point["pf_error"] < 0.1 * point["pf"]


def test_failure_that_only_a_value_past_every_draw_can_cause():
    """With a flat prior on ln s, the slope has Student's distribution."""
    data = lives(5, 9)
    flat = {
        "s": "LogNormal(median=0.3, sd_log=50)",
        "slope": "Normal(mean=0, sd=1e4)",
        "intercept": "Normal(mean=0, sd=1e5)",
    }
    fit, line = (
        calib.fit("sn", data, distribution="lognormal", priors=flat),
        stats.linregress(np.log(data[STRESS]), np.log(data["cycles"])),
    )
    limit = line.slope + stats.t.isf(1e-5, 7) * line.stderr
    for method in ("auto", "monte-carlo"):
        risk = calib.propagate("expression", g="limit - slope", uses=[fit], inputs={"limit": limit}, method=method)
        assert abs(risk.pf - 1e-5) < 4 * risk.curve[0]["pf_error"] < 0.2e-5
    assert (risk.results["doubt"]["pf_if_known"], risk.results["doubt"]["share"]) == (0, 1)


def test_a_closed_form_answers_to_the_density_too():
    """Few exponential excesses: the scale's posterior is one-dimensional."""
    import pandas as pd

    excess = np.random.default_rng(0).exponential(5, 12)
    fit = calib.fit(
        "defect-peaks",
        pd.DataFrame({"size [um]": 10 + excess}),
        threshold="10 um",
        inspected="1200 mm^2",
        priors={"density": "1e4 1/m^2"},
    )
    elements = pd.DataFrame({"area [mm^2]": [100.0], "stress_range [MPa]": [500.0]})
    risk = calib.propagate(
        "weakest-link", uses=[fit], elements=elements, inputs={"limit": "1300 MPa", "size0": "60 um"}
    )
    scale, critical = np.geomspace(0.5, 2000, 4000), 60 * ((1300 / 500) ** 2 - 1)
    weights = special.softmax(
        stats.norm.logpdf(np.log(scale), np.log(10), 2.5) - 12 * np.log(scale) - excess.sum() / scale
    )
    exact = weights @ -np.expm1(-np.exp((10 - critical) / scale))
    assert exact < 1e-6
    assert abs(risk.pf - exact) < 4 * risk.curve[0]["pf_error"] < 0.1 * exact


@pytest.mark.slow
def test_specimens_are_integrated_out_under_student_scatter():
    """Where the draws still support a probability, the density must give the same one."""
    fit = calib.fit("paris", specimen_rates(1, 5), likelihood="student", draws=10_000)
    risk = on_plate(fit, at=[np.median(on_plate(fit, at=[1e5], method="form").life["q1"])], precision=0.005)
    (plain,) = on_plate(imported(fit), at=[risk.curve[0]["at"]], method="monte-carlo").curve
    assert "density" in risk.curve[0]["how"]
    assert abs(risk.pf - plain["pf"]) < 4 * np.hypot(plain["pf_error"], risk.curve[0]["pf_error"])


@pytest.mark.parametrize("way", ["imported", "form", "sorm"])
def test_without_the_density_an_answer_is_widened_and_then_withheld(ten, way):
    fit, exact = ten
    keys = {"at": [exact.life(pf) for pf in (1e-9, 2e-4, 0.05)], "target_pf": [1e-9]}
    risk = at_stress(imported(fit), **keys) if way == "imported" else at_stress(fit, method=way, **keys)
    far, middle, near = risk.curve
    assert (far["pf"], risk.results["targets"][0]["life_safe"], risk.status) == (None, None, "unconverged")
    assert abs(middle["pf"] - 2e-4) < 4 * middle["pf_error"]
    assert near["error_from_draws"] < 0.05
    (finding,) = (finding for finding in risk.findings if finding.code == "support")
    assert (finding.level, "support probabilities down to" in finding.message) == ("fail", True)


def test_a_life_is_withheld_once_the_draws_fail_it(ten):
    fit, exact = ten
    far, near = at_stress(imported(fit), at=[5e5], target_pf=[3e-6, 1e-2]).results["targets"]
    assert (far["life"], far["life_safe"]) == (None, None)
    assert far["life_lower"] > 0
    assert near["life"] == pytest.approx(exact.life(1e-2), abs=4 * near["life_error"])


def test_the_ends_of_the_range():
    data = lives(20, 20)
    fit, exact = calib.fit("sn", data, distribution="lognormal"), lognormal_sn(data)
    assert_exact(at_stress(fit, at=[exact.life(1e-15)]), exact)
    (point,) = at_stress(fit, at=[exact.life(1 - 1e-4)]).curve
    assert abs(point["pf"] - (1 - 1e-4)) < 4 * point["pf_error"]
    assert point["error_from_draws"] > 1e-6


def test_the_error_covers_the_finite_number_of_draws():
    data = lives(6, 15)
    exact = lognormal_sn(data)
    fits = (calib.fit("sn", data, distribution="lognormal", seed=seed, draws=600, tune=500) for seed in range(25))
    points = [at_stress(imported(fit), at=[exact.life(0.01)], method="monte-carlo").curve[0] for fit in fits]
    scores = np.array([(point["pf"] - 0.01) / point["pf_error"] for point in points])
    # The error is meant to be ample rather than exact, but not to be useless.
    assert 0.4 < np.sqrt(np.mean(scores**2)) < np.sqrt(stats.chi2.isf(1e-3, 25) / 25)


def test_draws_that_did_not_come_from_the_density_are_not_weighted_by_it(ten):
    fit, exact = ten
    moved = replace(fit, draws=fit.draws | {"s": 1.5 * fit.draws["s"]})
    assert levels(at_stress(moved, at=[exact.life(1e-7)]).findings)["support"] != "pass"


@pytest.mark.slow
def test_the_report_names_the_parameter_in_doubt():
    saved(lives(10, 10), "lives.csv")
    with open("study.toml", "w") as study:
        study.write(
            '[fit.lives]\nmodel = "sn"\ndata = "lives.csv"\ndistribution = "lognormal"\n'
            '[reliability.part]\nmodel = "fatigue-life"\nuses = ["lives"]\nat = [5e4]\n'
            'inputs = { stress = "200 MPa" }\n'
        )
    assert results("run", "study.toml", "--out", "run")["reliability"]["part"]["doubt"]["parameter"] == "s"
    assert re.search(r"above all s \(.*More tests are the remedy", calib.load("run").report().read_text())
    many = calib.fit("walker", rates(rows=3000))
    assert "doubt" not in on_plate(many, at=[7e4]).results


def test_the_safe_life_is_the_shorter():
    risk = at_stress(calib.fit("sn", lives(6, 6), distribution="lognormal"), at=[3e5], target_pf=[1e-6, 0.05])
    far, near = risk.results["targets"]
    assert far["life_safe"] == far["life"] < far["life_lower"] / 2
    assert near["life_safe"] == near["life_lower"] < near["life"]


def test_the_median_as_a_target():
    inputs = {"intercept": 40, "slope": -5, "s": 0.3, "stress": "200 MPa"}
    (target,) = calib.propagate("fatigue-life", inputs=inputs, target_pf=0.5).results["targets"]
    assert target["life_safe"] == pytest.approx(735_579, rel=1e-3)


@pytest.mark.parametrize("levels_of_curve", [(1.1e-4, 3e-4), (4e-5, 3e-4)], ids=["its own sample", "the curve's"])
def test_a_target_life_read_from_a_later_sample_has_an_honest_error(monkeypatch, levels_of_curve):
    data = specimen_rates(8, 8)
    exact, fit = paris_on_plate(data), calib.fit("paris", data)
    monkeypatch.setattr(curve, "life_at", lambda *_: pytest.fail("it was searched for"))
    monkeypatch.setattr(Band, "limits", lambda band: np.zeros((2, 2)))
    monkeypatch.setattr(Band, "lower_life", lambda band, target: 1.0)
    keys = {"at": [exact.life(pf) for pf in levels_of_curve], "target_pf": [1e-5]}
    targets = [on_plate(fit, seed=seed, **keys).results["targets"][0] for seed in range(4)]
    assert all(abs(one["life"] - exact.life(1e-5)) < 4 * one["life_error"] < 0.02 * one["life"] for one in targets)


def test_a_point_of_the_curve_serves_only_if_enough_of_its_sample_fails_by_the_target():
    """A fifth of 10,000 even failures gives 1/√2000 less the share that is no chance, or 2.1%."""
    sample = Failures(np.linspace(-0.1, 0, 10_000), np.full(10_000, 5e-9), 20_000)
    points = [(100.0, Estimate(5e-5, 5e-5 / 20_000**0.5, sampled=sample))]
    assert read_off_curve(1e-5, points, 0.022).life == pytest.approx(100 * np.exp(-0.08), rel=1e-4)
    assert read_off_curve(1e-5, points, 0.020) is None
    assert read_off_curve(4e-6, points, 0.5) is None  # a way to fail that is slight at 5e-5 could matter there


def test_no_life_is_read_where_the_samples_curve_is_flat():
    """Half of these failures come at once and half just before the time, with none between."""
    margins = np.concatenate([np.linspace(-3, -2.99, 5000), np.linspace(-0.01, 0, 5000)])
    estimate = Estimate(2e-5, 2e-7, sampled=Failures(margins, np.full(10_000, 2e-9), 20_000))
    assert read_off(1e-5, 100.0, estimate) is None
    assert read_off(1.5e-5, 100.0, estimate).life == pytest.approx(100 * np.exp(-0.005), rel=1e-5)
    assert read_off(1.99e-5, 100.0, estimate) is None


@pytest.mark.parametrize(("pf", "share"), [(1e-5, 0.2), (1e-9, 0.9), (1e-9, 0.05)])
def test_another_way_to_fail_does_not_hide_the_tail_of_few_tests(ten, pf, share):
    fit, exact = ten
    time, beta = exact.life(share * pf), -special.ndtri((1 - share) * pf)
    life, inputs = f"min(cycles, {time} * exp(0.3 * ({beta} - y)))", {"stress": "200 MPa", "y": "Normal(mean=0, sd=1)"}
    (point,) = calib.propagate("expression", life=life, uses=[fit], inputs=inputs, at=[time], sensitivity=False).curve
    assert abs(point["pf"] - pf) < 4 * point["pf_error"] < 0.08 * pf


@pytest.mark.parametrize("seed", range(4))
def test_subset_does_not_lose_the_ordinary_way_to_fail_for_the_tail_of_few_tests(ten, seed):
    """The first margin is always the smaller, until the second is nearly spent."""
    fit, exact = ten
    g = f"min(cycles / {exact.life(3e-9)} - 1, 100 * ({-special.ndtri(7e-9)} - y))"
    keys = {"inputs": {"stress": "200 MPa", "y": "Normal(mean=0, sd=1)"}, "sensitivity": False}
    (point,) = calib.propagate("expression", g=g, uses=[fit], method="subset", seed=seed, **keys).curve
    assert abs(point["pf"] - 1e-8) < 4 * point["pf_error"] < 1e-9
