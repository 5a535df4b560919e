"""What the probabilities mean once posterior draws are among the inputs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats
from support import DATA, PANEL, RANDOM_PANEL, levels, rates

import calib
from calib import InputError
from calib.core.options import read_options
from calib.core.workers import Workers
from calib.reliability import band_ranking, band_sample
from calib.reliability.assembly import assemble
from calib.reliability.failures import FAILURES
from calib.reliability.methods.task import Task
from calib.reliability.settings import Propagation
from calib.reliability.transport import Transport

PLATE = {"a0": "1 mm", "a_final": "10 mm", "stress_max": "100 MPa", "R": 0.1}


def plate(uses, inputs=PLATE, **keys):
    return calib.propagate(
        "crack-growth", geometry="infinite-plate", uses=uses, inputs=inputs, **{"sensitivity": False} | keys
    )


def median_lives(draws):
    """Each draw's life for PLATE, in closed form."""
    power, rate = 1 - draws["n"] / 2, draws["C"] * (100 * np.pi**0.5 * 0.9 ** draws["lambda"]) ** draws["n"]
    return ((0.01**power - 0.001**power) / power / rate * np.exp(-draws.get("b_m", 0))).to_numpy()


@pytest.mark.parametrize(("scatter", "spread"), [(None, "s_specimen"), ("bias", "s_m"), ("residual", "s")])
def test_curve_and_band_in_closed_form(sheet_checked, scatter, spread):
    draws, at = sheet_checked.posterior(), [4e4, 7e4, 1e5]
    risk = plate([sheet_checked], at=at, method="monte-carlo", samples=400_000, scatter=scatter)
    assert risk.results["scatter"] == {"growth": scatter or "specimen"}
    for point in risk.curve[1:]:
        each = stats.norm.cdf(np.log(point["at"] / median_lives(draws)) / draws[spread])
        assert abs(point["pf"] - each.mean()) < 4 * point["pf_error"]
    for point in risk.curve:  # the first is too rare for this sample, but not for the band
        each = np.log(point["at"] / median_lives(draws)) / draws[spread]
        low = np.quantile(each, 0.05)
        assert stats.norm.ppf(point["pf_high"]) == pytest.approx(np.quantile(each, 0.95), abs=0.1 * each.std())
        assert (
            point["pf_low"] < 1e-15
            if low < -8.5
            else stats.norm.ppf(point["pf_low"]) == pytest.approx(low, abs=0.25 * each.std())
        )


@pytest.mark.slow
def test_sampling_noise_does_not_widen_the_band():
    fit = calib.fit("walker", rates(rows=3000, s=0.3))
    draws = fit.posterior()
    at = np.median(median_lives(draws)) * np.exp(-0.3 * 4.5)
    each = stats.norm.cdf(np.log(at / median_lives(draws)) / draws["s"])
    for method in ("auto", "subset", "sorm"):
        (point,) = plate([fit], at=[at], method=method).curve
        assert (point["pf_low"], point["pf_high"]) == pytest.approx(np.quantile(each, [0.05, 0.95]), rel=0.06)
        assert point["pf"] == pytest.approx(each.mean(), rel=4 * (point["pf_error"] or 0) / point["pf"] + 0.03)


def test_the_band_near_a_fatigue_limit_where_half_the_lives_are_infinite():
    """Each draw's probability is by quadrature over the part's own limit."""
    fit = calib.fit("fatigue-limit", DATA / "synthetic_limit_lives.csv")
    p = {name: column.to_numpy()[:, None] for name, column in fit.posterior().items()}
    edges = np.linspace(-8, 8, 641)
    excess = np.maximum(210 - np.exp(p["mu_gamma"] + p["sigma_gamma"] * (edges[1:] + edges[:-1]) / 2), 1e-100)
    keys = {"life": "cycles", "inputs": {"stress": "210 MPa"}, "precision": 0.1, "sensitivity": False}
    risk = calib.propagate("expression", uses=[fit], at=[1e6, 5e6], **keys)
    for point in risk.curve:
        z = (np.log(point["at"] / 1e3) - p["b0"] - p["b1"] * np.log(excess)) / p["sigma"]
        each = stats.norm.cdf(z) @ np.diff(stats.norm.cdf(edges))
        # The band takes half of the draws, which moves each edge by 0.0025 of them as a standard deviation.
        assert (each < point["pf_low"]).mean() == pytest.approx(0.05, abs=0.012)
        assert (each < point["pf_high"]).mean() == pytest.approx(0.95, abs=0.012)
    assert "ranked" not in " ".join(finding.message for finding in risk.findings)


def test_the_bands_sample_reaches_a_surface_that_curves_round_the_origin():
    """Over 12 seeds. The reference is a quadrature of the normal against χ² with four degrees of freedom."""
    inputs = {f"x{i}": "Normal(mean=0, sd=1)" for i in range(5)}
    keys = {"g": "7.5 - x0 - 0.12 * (x1**2 + x2**2 + x3**2 + x4**2)"}
    kind = FAILURES["expression"]
    problem = assemble(kind, read_options(kind.options, keys), {}, False, Propagation.read({"inputs": inputs}))[0]
    task, found = Task(problem, np.ones(1), 0, Workers()), []
    for seed in range(12):
        sample = band_sample.common_sample(task, np.random.default_rng(seed), np.empty((0, 5)))
        found.append(sample.weights @ (sample.margins_given(problem, task.at, {}, 1)[0, :, 0] < 0))
    exact = stats.chi2(4).expect(lambda square: stats.norm.sf(7.5 - 0.12 * square), ub=200, epsabs=0)
    assert np.median(found) == pytest.approx(exact, rel=0.25)


def test_draws_are_ranked_by_a_margin_that_is_only_pass_or_fail():
    rng = np.random.default_rng(0)
    u = rng.uniform(-3, 9, 256)
    sample, limits = band_sample.Sample({}, stats.norm.pdf(u) * 12 / 256), np.linspace(3, 6, 200)
    odds = band_ranking._log_odds(sample, np.where(u > limits[:, None], -1.0, 1.0), np.zeros(1))[:, 0]
    assert stats.spearmanr(odds, stats.norm.sf(limits)).statistic > 0.99


@pytest.mark.parametrize("form", ["at the end of a block", "zero when safe", "narrow region"])
def test_the_band_of_an_awkward_margin(form):
    """Each draw's probability is in closed form."""
    fit = calib.fit("distribution", {"value": stats.norm.ppf((np.arange(40) + 0.5) / 40)}, family="normal")
    mean, sd = (fit.posterior()[name].to_numpy() for name in fit.free)
    keys, each = {
        "at the end of a block": ({"life": "1e4 * ceil(x + 5)", "at": [3e4]}, stats.norm.cdf(-3, mean, sd)),
        "zero when safe": ({"g": "min(x + 4, 0)"}, stats.norm.cdf(-4, mean, sd)),
        "narrow region": ({"g": "abs(x + 4.1) - 0.1"}, stats.norm.cdf(-4, mean, sd) - stats.norm.cdf(-4.2, mean, sd)),
    }[form]
    keys |= {"inputs": {"x": {"fit": fit}}, "precision": 0.1, "sensitivity": False}
    highs = [calib.propagate("expression", seed=seed, **keys).curve[0]["pf_high"] for seed in range(8)]
    errors = np.log(highs / np.quantile(each, 0.95))
    assert np.abs(errors).max() < np.log(1.5)  # past which calib is to warn
    if form != "narrow region":  # which is 7% low on average, as the manual says
        assert abs(errors.mean()) < 4 * stats.sem(errors) + 0.02  # the mean of parts may be 2% low


def test_a_band_whose_draws_are_badly_ranked_says_so(monkeypatch):
    monkeypatch.setattr(
        band_ranking, "_log_odds", lambda sample, margins, levels: np.zeros((len(margins), len(levels)))
    )
    fit = calib.fit("walker", rates(rows=24))
    risk = plate([fit], at=[np.median(median_lives(fit.posterior())) / 3], precision=0.1)
    assert [finding.level for finding in risk.findings if "could not be ranked" in finding.message] == ["warn"]


def test_shuffling_C_against_n_changes_the_life_and_calib_does_not_shuffle():
    fit = calib.fit("walker", rates(dK=(8, 20)))
    draws = fit.posterior()
    assert np.corrcoef(np.log(draws["C"]), draws["n"])[0, 1] < -0.9
    shuffled = draws.assign(C=np.random.default_rng(0).permutation(draws["C"]))
    risk = plate([fit], at=[1e5], scatter="none", method="form", sensitivity=True)
    assert risk.life["sd_log"] == pytest.approx(np.log(median_lives(draws)).std(), rel=0.01)
    assert np.log(median_lives(shuffled)).std() > 3 * risk.life["sd_log"]
    assert [row["input"] for row in risk.results["sensitivity"]["indices"]] == ["posterior of growth"]
    # The smooth map keeps the ridge too.
    (point,) = plate([fit], at=[np.quantile(median_lives(draws), 0.05)], scatter="none", method="form").curve
    assert point["beta"] == pytest.approx(1.645, abs=0.08)
    assert levels(risk.findings)["transform"] == "pass"


def test_a_map_that_fits_badly_is_warned_of_and_the_draws_are_used():
    fit = calib.fit("walker", rates())
    apart = np.where(np.arange(fit.count).reshape(4, -1) % 3, 1.0, 2.0)
    fit = replace(fit, draws=fit.draws | {"C": fit.draws["C"] * apart})
    draws = fit.posterior()
    at = np.median(median_lives(draws)) / 3.6
    risk = plate([fit], at=[at], method="importance")
    assert levels(risk.findings)["transform"] == "warn"
    assert (
        abs(risk.pf - stats.norm.cdf(np.log(at / median_lives(draws)) / draws["s"]).mean())
        < 4 * risk.curve[0]["pf_error"]
    )


def test_life_at_a_target_by_the_mean_and_by_the_upper_bound():
    fit = calib.fit("walker", rates())
    draws = fit.posterior()
    (target,) = plate([fit], at=[1e5], target_pf=1e-5).results["targets"]
    by_mean = optimize.brentq(
        lambda t: stats.norm.cdf(np.log(t / median_lives(draws)) / draws["s"]).mean() - 1e-5, 1e3, 1e6
    )
    assert target["life"] == pytest.approx(by_mean, rel=0.01)
    assert target["life_lower"] == pytest.approx(
        np.quantile(median_lives(draws) * np.exp(stats.norm.ppf(1e-5) * draws["s"]), 0.05), rel=0.01
    )


def test_what_more_testing_could_remove():
    fit = calib.fit("walker", rates(rows=12), priors={"s": 0.15})
    knowledge = np.log(median_lives(fit.posterior())).var()
    found = plate([fit], at=[1e5], method="form", sensitivity=True).results["sensitivity"]
    assert found["removable_by_testing"] == pytest.approx(knowledge / (knowledge + 0.15**2), abs=0.01)


def test_a_negative_bias_of_rates_lengthens_life():
    fit = calib.fit("walker", rates(rows=300))
    checked = calib.validate(fit, rates(1, 300, C=3e-11))
    corrected, plain = (plate([used], at=[1e5], method="form").life["median"] for used in (checked, fit))
    assert corrected / plain == pytest.approx(np.exp(-checked.bias.nodes["b_m"]["mean"]), rel=0.005)
    assert corrected > 1.9 * plain


def test_parameters_by_name_in_expressions_and_functions(sheet_checked):
    draws, keys = sheet_checked.posterior(), {"uses": [sheet_checked], "inputs": {"x": "Normal(mean=2.5, sd=0.2)"}}
    expected = stats.norm.cdf(draws["n"] * draws["lambda"] + draws["b_m"], 2.5, 0.2).mean()
    for model, more in (
        ("expression", {"g": "x - n * walker.lambda - b_m"}),
        (lambda x, n, lambda_, b_m: x - n * lambda_ - b_m, {}),
    ):
        (point,) = calib.propagate(model, method="monte-carlo", samples=200_000, **keys, **more).curve
        assert abs(point["pf"] - expected) < 4 * point["pf_error"]
    assert levels(calib.propagate("expression", g="x - n", method="form", **keys).findings)["bias"] == "warn"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"inputs": PANEL | {"n": 3}}, "correlated with C"),
        ({"inputs": PANEL | {"a0": 1}}, "a0: the value needs a unit"),
        ({"inputs": PANEL | {"a0": "1 MPa"}}, "cannot be converted to m"),
        ({"inputs": PANEL | {"K_ic": "30 MPa*sqrt(m)"}}, "Did you mean 'K_Ic'"),
        ({"inputs": PANEL | {"R": 1}}, "R.*out of range"),
        ({"inputs": PANEL | {"a0": "Normal(mean=1, sd=0.5) mm"}}, "not above 0.*LogNormal"),
        ({"inputs": PANEL | {"a_final": "a0 + 5"}}, "different dimensions"),
        ({"inputs": PANEL | {"a_final": "2 * stress_max"}}, "does not have the dimension of m"),
        ({"inputs": PANEL | {"a0": "width / 9", "width": "9 * a0"}}, "defined by each other"),
        ({"inputs": {"a0": "1 mm", "K_Ic": "30 MPa*sqrt(m)"}}, "R, stress_max, width missing"),
        ({"scatter": "bias"}, "no s_m"),
        ({"inputs": PANEL | {"s_m": 0.8}}, "no effect"),
        ({"law": "nasgro"}, "a fit of another model"),
        ({"at_unit": "day"}, "at_unit"),
    ],
)
def test_bad_inputs(sheet_fit, change, cause):
    with pytest.raises(InputError, match=cause):
        calib.propagate(
            "crack-growth",
            **{"geometry": "centre-crack", "uses": [sheet_fit], "inputs": PANEL, "at": [1e5]} | change,
        )


def test_additive_scatter_is_not_propagated():
    fit = calib.fit("walker", rates(), likelihood="normal")
    with pytest.raises(InputError, match="additive"):
        plate([fit], at=[1e5], scatter="residual")
    assert levels(plate([fit], at=[1e5], method="form").findings)["scatter"] == "warn"


@pytest.mark.parametrize("method", ["monte-carlo", "auto"])
def test_the_same_result_for_any_number_of_threads(sheet_checked, method):
    keys = {
        "geometry": "centre-crack",
        "uses": [sheet_checked],
        "inputs": RANDOM_PANEL,
        "at": [4e4, 8e4],
        "method": method,
        "samples": 200_000,
    }
    one, three = (calib.propagate("crack-growth", threads=threads, **keys).results for threads in (1, 3))
    assert one == three
    assert calib.propagate("crack-growth", seed=2, **keys).curve != one["curve"]


def test_life_lower_where_there_is_only_knowledge():
    fit = calib.fit("walker", rates(rows=12))
    (target,) = plate([fit], at=[1e5], scatter="none", target_pf=1e-3, method="form").results["targets"]
    assert target["life_lower"] == pytest.approx(np.quantile(median_lives(fit.posterior()), 0.05), rel=0.005)


def test_a_fixed_parameter_cannot_be_swapped_under_the_rest_of_the_curve():
    fit = calib.fit("walker", rates(ratios=[0.1]), priors={"lambda": 0.6})
    assert plate([fit], PLATE | {"lambda": 0.6}, at=[1e5], method="form").status == "ok"
    with pytest.raises(InputError, match=r"fixed lambda at 0\.6"):
        plate([fit], PLATE | {"lambda": 0.8}, at=[1e5])


def test_a_response_is_not_corrected_twice(sheet_checked):
    inputs = {"dK": "10 MPa√m", "R": 0.1, "step": "1 mm"}
    with pytest.raises(InputError, match="count them twice"):
        calib.propagate("expression", life="step / (F_m * dadN)", uses=[sheet_checked], inputs=inputs)


def test_the_map_recovers_a_skewed_and_heavy_tailed_posterior():
    """Even draws of a sinh-arcsinh distribution, which is the map's own family."""

    def truth(z):
        return 0.5 * np.sinh((np.arcsinh(z) + 0.4) * 1.3)

    transport, _ = Transport.fitted({"x": truth(stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000))})
    z = np.array([-5.0, -2.0, 0.0, 2.0, 5.0])
    assert transport(z[:, None])[0]["x"] == pytest.approx(truth(z), rel=0.005)
