import re

import numpy as np
import openturns as ot
import pytest
from peers import distribution_of
from scipy import stats
from support import PROBLEMS, levels

import calib
from calib import InputError
from calib.core.arrays import generator
from calib.core.expressions import parse_expression
from calib.reliability.normals import compiled_normals

NORMALS = {"x1": "Normal(mean=0, sd=1)", "x2": "Normal(mean=0, sd=1)"}


def solved(name, **keys):
    return calib.propagate(
        "expression", g=PROBLEMS[name]["g"], inputs=PROBLEMS[name]["inputs"], sensitivity=False, **keys
    )


@pytest.mark.parametrize("name", PROBLEMS)
def test_auto_on_the_benchmark_problems(name):
    risk = solved(name)
    (point,), reference = risk.curve, PROBLEMS[name]["pf"]
    assert point["pf"] == pytest.approx(reference, rel=0.1)
    assert abs(point["pf"] - reference) <= 4 * point["pf_error"]
    assert risk.results["evaluations"] + risk.results["other_evaluations"] <= 1_000_000
    assert "checked against" in point["how"]


@pytest.mark.slow_for("RP107", "RP111", "RP38-keys1", "RP77")
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("RP38", {"method": "monte-carlo", "samples": 20_000}),
        ("RP38", {"method": "monte-carlo", "samples": 32_768, "sobol": True}),
        ("RP111", {"method": "importance", "samples": 4000}),
        ("RP77", {"method": "importance", "samples": 10_000}),
        ("RP107", {"method": "subset", "samples": 4000}),
        ("RP31", {"method": "subset", "samples": 2000}),
    ],
)
def test_stated_errors_match_the_spread_over_seeds(name, keys):
    points = [solved(name, seed=seed, threads=1, **keys).curve[0] for seed in range(60)]
    pf, errors = (np.array([point[key] for point in points]) for key in ("pf", "pf_error"))
    low, high = np.sqrt(stats.chi2.ppf([0.0005, 0.9995], 59) / 59)
    assert low < pf.std(ddof=1) / np.sqrt(np.mean(errors**2)) < high
    assert abs(pf.mean() - PROBLEMS[name]["pf"]) < 4 * pf.std(ddof=1) / 60**0.5


@pytest.mark.parametrize("name", ["RP8", "RP14", "RP22", "RP38", "RP54", "RP107", "R-S", "Axial stressed beam"])
def test_form_and_sorm_against_openturns(name):
    problem, calls = PROBLEMS[name], {"ours": 0, "theirs": 0}
    g, names = parse_expression(problem["g"]), list(problem["inputs"])

    def theirs(x):
        calls["theirs"] += 1
        return [float(g(dict(zip(names, x, strict=True))))]

    def ours(values):
        calls["ours"] += len(values["x1"])
        return g(values)

    inputs, counts = distribution_of(problem), []
    for solver in (ot.Cobyla(), ot.AbdoRackwitz(), ot.SQP()):
        calls["theirs"] = 0
        event = ot.ThresholdEvent(
            ot.CompositeRandomVector(ot.PythonFunction(len(names), 1, theirs), ot.RandomVector(inputs)),
            ot.Less(),
            0,
        )
        solver.setMaximumConstraintError(1e-4)
        solver.setMaximumCallsNumber(20_000)
        solver.setStartingPoint(inputs.getMean())
        ot.FORM(solver, event).run()
        counts.append(calls["theirs"])
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(
            ot.SymbolicFunction(names, [problem["g"].replace("**", "^").replace("pi", "pi_")]),
            ot.RandomVector(inputs),
        ),
        ot.Less(),
        0,
    )
    solver = ot.AbdoRackwitz()
    solver.setMaximumConstraintError(1e-4)
    solver.setStartingPoint(inputs.getMean())
    (reference := ot.SORM(solver, event)).run()
    reference = reference.getResult()
    (point,) = calib.propagate(ours, inputs=problem["inputs"], method="sorm").curve
    assert point["beta_form"] == pytest.approx(reference.getHasoferReliabilityIndex(), abs=1e-3)
    assert list(point["design_point"].values()) == pytest.approx(
        list(reference.getPhysicalSpaceDesignPoint()), rel=0.01
    )
    assert list(point["importance"].values()) == pytest.approx(
        list(reference.getImportanceFactors(ot.AnalyticalResult.CLASSICAL)), abs=0.01
    )
    assert point["pf_breitung"] == pytest.approx(reference.getEventProbabilityBreitung(), rel=0.01)
    assert point["pf_hohenbichler"] == pytest.approx(reference.getEventProbabilityHohenbichler(), rel=0.01)
    # On RP54 Tvedt's formula is negative, and both refuse it.
    assert point["pf_tvedt"] == (
        None if name == "RP54" else pytest.approx(reference.getEventProbabilityTvedt(), rel=0.02)
    )
    assert point["evaluations"] == calls["ours"]
    assert point["evaluations_to_design_point"] <= min(counts), counts


@pytest.mark.parametrize("name", ["RP28", "RP33", "RP75", "RP111", "Four-branch serial system"])
@pytest.mark.parametrize("method", ["form", "sorm"])
def test_several_design_points_are_warned_of(name, method):
    assert levels(solved(name, method=method).findings)["design-points"] == "warn"


@pytest.mark.parametrize("name", ["RP31", "RP54", "RP63"])
def test_form_that_is_far_wrong_is_caught_by_the_plain_sample(name):
    assert levels(solved(name, method="form").findings)["cross-check"] == "fail"


def test_the_response_surface_is_checked_against_the_function():
    (point,) = solved("RP8", method="response-surface").curve
    assert abs(point["pf"] - PROBLEMS["RP8"]["pf"]) < 4 * point["pf_error"]
    assert point["evaluations"] < 500
    assert (solved("RP31", method="response-surface").status, solved("RP31", method="response-surface").pf) == (
        "unconverged",
        None,
    )


@pytest.mark.parametrize("method", ["form", "sorm", "response-surface", "importance", "subset", "monte-carlo", "auto"])
def test_where_failure_is_impossible(method):
    inputs = {"R": "Uniform(lower=2, upper=3)", "S": "Uniform(lower=0, upper=1)"}
    risk = calib.propagate("expression", g="R - S", inputs=inputs, method=method, samples=10_000)
    (point,) = risk.curve
    if method in ("monte-carlo", "auto"):
        assert (point["is_upper_bound"], point["pf"]) == (True, pytest.approx(3 / point["samples"], rel=0.01))
    else:
        assert (risk.status, point["pf"], point["beta"], bool(point["reason"])) == ("unconverged", None, None, True)


@pytest.mark.parametrize("method", ["monte-carlo", "form", "importance", "subset", "auto"])
def test_nan_is_an_error_that_names_the_input(method):
    inputs = {"load": "Normal(mean=0, sd=1)", "area": "Normal(mean=2, sd=1)"}
    with pytest.raises(InputError, match=r"NaN.*such as area = -"):
        calib.propagate("expression", g="3 + sqrt(area) - load", inputs=inputs, method=method)


def test_a_long_run_draws_the_same_normals_as_a_short_one():
    ours, numpys = compiled_normals(generator(1, "a"), 100_000), generator(1, "a").standard_normal(100_000)
    np.testing.assert_allclose(ours, numpys, rtol=1e-12)
    (point,) = solved("RP8", method="monte-carlo", samples=5e6).curve
    assert point["pf"] == pytest.approx(PROBLEMS["RP8"]["pf"], abs=4 * point["pf_error"])


def test_stopping_at_a_precision():
    (point,) = solved("R-S", method="monte-carlo", precision=0.003).curve
    assert 0.0025 < point["pf_error"] / point["pf"] <= 0.003


def test_failed_samples_come_back_as_a_table():
    for method in ("monte-carlo", "subset", "auto"):
        failed = solved("RP22", method=method).failed_samples()
        assert len(failed) > 1000
        assert np.all(parse_expression(PROBLEMS["RP22"]["g"])(failed.to_dict("series")) < 0)


@pytest.mark.parametrize(
    ("convention", "measure"),
    [
        ("pearson", stats.pearsonr),
        ("spearman", stats.spearmanr),
        ("normal", lambda x, y: stats.pearsonr(np.log(x), np.log(y))),
    ],
)
def test_each_convention_of_correlation(convention, measure):
    inputs = {"x": "LogNormal(mean=1, cov=0.6)", "y": "LogNormal(mean=1, cov=0.5)"}
    keys = {
        "inputs": inputs,
        "correlation": [{"between": ["x", "y"], convention: -0.5}],
        "method": "monte-carlo",
        "samples": 10_000,
    }
    sample = calib.propagate("expression", g="-x - y", **keys).failed_samples()
    assert measure(sample["x"], sample["y"]).statistic == pytest.approx(-0.5, abs=4 * 0.75 / 100)


def test_correlated_normals_in_closed_form():
    risk = calib.propagate(
        "expression",
        g="8 - x1 - x2",
        inputs=NORMALS,
        correlation=[{"between": ["x1", "x2"], "pearson": 0.5}],
        method="form",
    )
    assert risk.curve[0]["beta"] == pytest.approx(8 / 3**0.5, abs=1e-4)
    assert risk.curve[0]["importance"] == {"x1 + x2": pytest.approx(1)}
    with pytest.raises(InputError, match="only between"):
        calib.propagate(
            "expression",
            g="x - y",
            inputs=dict.fromkeys("xy", "Exponential(rate=1)"),
            correlation=[{"between": ["x", "y"], "pearson": -0.9}],
        )


def test_sobol_indices_of_the_ishigami_function():
    inputs = dict.fromkeys(("x1", "x2", "x3"), f"Uniform(lower={-np.pi}, upper={np.pi})")
    risk = calib.propagate(
        "expression",
        g="sin(x1) + 7*sin(x2)**2 + 0.1*x3**4*sin(x1)",
        inputs=inputs,
        method="monte-carlo",
        samples=100,
    )
    found = {row["input"]: (row["first_order"], row["total"]) for row in risk.results["sensitivity"]["indices"]}
    assert found == {
        name: pytest.approx(pair, abs=0.01)
        for name, pair in {"x1": (0.3139, 0.5576), "x2": (0.4424, 0.4424), "x3": (0, 0.2437)}.items()
    }


def test_a_margin_in_time_and_inputs_with_units():
    inputs = {"wall": "Normal(mean=10, sd=0.5) mm", "loss": "0.2 mm/year"}
    risk = calib.propagate("expression", g="wall - loss * t", inputs=inputs, at=[35, 40], at_unit="year", method="form")
    assert [point["beta"] for point in risk.curve] == pytest.approx([6, 4], abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"g": "w - r * t", "inputs": {"w": "5 mm", "r": "0.5 mm/year"}, "at": [10]}, "at_unit is needed"),
        ({"g": "S < L", "inputs": {"S": 1, "L": 2}}, "is a condition"),
        ({"life": "L", "inputs": {"L": "10 year"}, "at_unit": "cycle"}, "Correct at_unit"),
        (
            {"g": "top - (T0 + rise)", "inputs": {"top": "99 degC", "T0": "60 degC", "rise": "10 degC"}},
            "difference.* in K",
        ),
    ],
)
def test_units_that_an_expression_would_misread(keys, cause):
    with pytest.raises(InputError, match=cause):
        calib.propagate("expression", **keys)


def test_a_bare_number_beside_a_length_is_warned_of():
    assert levels(calib.propagate("expression", g="5 - a", inputs={"a": "5 mm"}).findings) == {"units": "warn"}


@pytest.mark.parametrize("name", ["RP8", "RP75", "RP111", "R-S"])
def test_a_rough_precision_is_cheap_and_its_errors_are_honest(name):
    """RP111 has four regions of failure, of which a short search can lose one."""
    keys = {"g": PROBLEMS[name]["g"], "inputs": PROBLEMS[name]["inputs"], "precision": 0.05, "sensitivity": False}
    points = [calib.propagate("expression", seed=seed, **keys).curve[0] for seed in range(25)]
    distances = np.array([(point["pf"] - PROBLEMS[name]["pf"]) / point["pf_error"] for point in points])
    assert np.abs(distances).max() < 4 and np.sum(distances**2) < stats.chi2.isf(1e-3, 25)
    assert all(point["pf_error"] <= 0.05 * point["pf"] and point["evaluations"] < 40_000 for point in points)


def test_a_fine_precision_is_met_too():
    keys = {"g": PROBLEMS["RP14"]["g"], "inputs": PROBLEMS["RP14"]["inputs"], "sensitivity": False}
    (point,) = calib.propagate("expression", precision=0.001, **keys).curve
    assert point["pf_error"] <= 0.001 * point["pf"]


STEEP = {
    "corner": ("minimum(4.5 - x1, 10 * maximum(2.5 - x2, 2.5 - x3))", stats.norm.sf(4.5) + stats.norm.sf(2.5) ** 2),
    "plane": ("minimum(5 - x1, 10 * (4.7 - (x2 + x3 + x4 + x5 + x6) / sqrt(5)))", stats.norm.sf([5, 4.7]).sum()),
}


@pytest.mark.parametrize(("name", "precision"), [("corner", 0.05), ("plane", 0.05), ("plane", None)])
def test_a_region_behind_a_steep_margin_is_found(name, precision):
    g, exact = STEEP[name]
    inputs = dict.fromkeys(re.findall(r"x\d", g), "Normal(mean=0, sd=1)")
    for seed in range(6 if precision else 2):
        (point,) = calib.propagate("expression", g=g, inputs=inputs, precision=precision, seed=seed).curve
        assert abs(point["pf"] - exact) < 4 * point["pf_error"] < 0.25 * exact


def test_a_target_life_where_the_curve_flattens_has_an_honest_error():
    keys = {"life": "where(x2 > 3, 1e3, 1e6) * exp(0.5 * x1)", "at": [800, 1200], "target_pf": [1.2e-3]}
    inputs, exact = dict.fromkeys(("x1", "x2"), "Normal(mean=0, sd=1)"), 1841
    for seed in range(3, 6):
        (target,) = calib.propagate("expression", inputs=inputs, precision=0.05, seed=seed, **keys).results["targets"]
        assert abs(target["life"] - exact) < 4 * target["life_error"]


@pytest.mark.parametrize("seed", range(3))
def test_a_target_just_below_a_level_stretch_of_the_curve_is_reached_at_its_start(seed):
    def life(z):
        passes = 3 * np.exp(0.2 * (z + 4.25))
        return 1e4 * (np.floor(passes) + 0.01 * (passes % 1))

    keys = {"inputs": {"z": "Normal(mean=0, sd=1)"}, "target_pf": [0.99 * stats.norm.cdf(-4.25)], "seed": seed}
    (target,) = calib.propagate("expression", life=life, at=[2e4], **keys).results["targets"]
    assert target["life"] == pytest.approx(20_099.9, abs=min(4 * target["life_error"], 100))


def test_subset_gives_way_to_a_region_that_it_passed_by():
    inputs = dict.fromkeys(("x", "y"), "Normal(mean=0, sd=1)")
    risk = calib.propagate("expression", g="min(5.3 - x, 1000 * (5 - y))", inputs=inputs, method="subset", samples=4000)
    assert abs(risk.pf - stats.norm.sf([5.3, 5]).sum()) < 4 * risk.curve[0]["pf_error"] < 0.2 * risk.pf
    assert levels(risk.findings)["cross-check"] == "warn"


def test_subset_still_answers_for_a_model_that_refuses_far_points():
    def g(x, y):
        if np.abs(y).max() > 6:
            raise ValueError("out of range")
        return 4.5 - x

    inputs = dict.fromkeys(("x", "y"), "Normal(mean=0, sd=1)")
    risk = calib.propagate("expression", g=g, inputs=inputs, method="subset", sensitivity=False)
    assert abs(risk.pf - stats.norm.sf(4.5)) < 4 * risk.curve[0]["pf_error"]
    assert levels(risk.findings)["cross-check"] == "warn"
