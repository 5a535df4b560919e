"""A user's Python function as the model. All data are synthetic."""

import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pymc_checks import assert_same_posterior
from scipy import stats
from scipy.integrate import solve_ivp
from support import levels

import calib
from calib import InputError
from calib.calibration.simulator import Simulator, arguments_of

PRIORS = {"C": "LogNormal(median=1e-11, sd_log=3)", "n": "Normal(mean=3, sd=1, lower=2.1)"}
LAW = "(1e-3 ** (1 - n / 2) - 1e-2 ** (1 - n / 2)) / ((n / 2 - 1) * C * (stress * sqrt(pi)) ** n)"
LINE = {"a": "Normal(mean=0, sd=10)", "b": "Normal(mean=0, sd=10)"}


def lives(seed=1):
    stress = np.repeat([80.0, 200], 8)
    median = 2 * (1e-3**-0.5 - 1e-2**-0.5) / (1e-11 * (stress * np.sqrt(np.pi)) ** 3)
    return pd.DataFrame({"stress [MPa]": stress, "cycles": median * np.random.default_rng(seed).lognormal(0, 0.15, 16)})


@pytest.mark.slow
def test_a_life_from_a_solver_matches_the_same_law_as_a_formula():
    calls = []

    def life(C, n, stress):
        calls.append(1)
        slowness = lambda a, N: 1 / (C * (stress * np.sqrt(np.pi * a)) ** n)  # noqa: E731
        return solve_ivp(slowness, (1e-3, 1e-2), [0.0], rtol=1e-5, first_step=5e-4).y[0, -1]

    keys = {"response": "cycles", "quantity": "life", "priors": PRIORS}
    fit, formula = calib.fit(life, lives(), **keys), calib.fit("formula", lives(), mean=LAW, **keys)
    assert (fit.status, fit.estimates["calls"], levels(fit.findings)["calls"]) == ("ok", len(calls), "pass")
    assert_same_posterior(formula, fit.draws)
    assert {finding.code for finding in fit.audit() if finding.level != "pass"} == {"leakage"}

    risk = {"life": "cycles", "inputs": {"stress": "100 MPa"}, "at": 7e5, "method": "monte-carlo", "samples": 40_000}
    ours, theirs = (
        calib.propagate("expression", uses=[calib.validate(one, lives(2))], **risk) for one in (fit, formula)
    )
    assert ours.pf == pytest.approx(theirs.pf, abs=4 * np.hypot(*(x.curve[0]["pf_error"] for x in (ours, theirs))))


def growth(A, k, time, offset=0.0):
    return A * time**k + offset


@pytest.fixture(scope="module")
def pits():
    rng, time, specimen = np.random.default_rng(3), np.tile([1.0, 3, 10, 30], 6), np.repeat(np.arange(6), 4)
    life = 2 * time**0.4 * np.exp(rng.normal(0, 0.2, 6)[specimen] + rng.normal(0, 0.1, 24))
    data = pd.DataFrame({"time": time, "specimen": specimen, "y": np.minimum(life, 8), "runout": life > 8})
    keys = {"quantity": "life", "priors": {"A": "LogNormal(median=1, sd_log=2)", "k": "Normal(mean=0.5, sd=0.5)"}}
    return calib.fit(growth, data, **keys), calib.fit("formula", data, mean="A * time**k", **keys)


def test_with_specimens_and_run_outs(pits):
    fit, formula = pits
    assert (fit.definition.settings["calling"], fit.table["runout"].sum() > 1) == ("arrays", True)
    assert_same_posterior(formula, fit.draws)
    ours, theirs = (one.effects.reshape(-1, 6) for one in pits)
    assert np.abs(ours.mean(axis=0) - theirs.mean(axis=0)).max() < 4 * theirs.std(axis=0).max() * np.sqrt(2 / 400)
    assert ours.std(axis=0) == pytest.approx(theirs.std(axis=0), rel=4 * np.sqrt(1 / 400))


def test_it_is_stored_without_code_and_knows_its_function_again(pits):
    fit, conditions = pits[0], pd.DataFrame({"time": [5.0]})
    fit.save("fit.nc")
    script = """
import calib, pandas as pd
def attempt():
    try:
        print(calib.load("fit.nc").predict(pd.DataFrame({"time": [5.0]}))["median"].item())
    except calib.InputError as error:
        print(error)
print(len(calib.load("fit.nc").summary()))
attempt()
for power in ("k + 0.01", "k"):
    exec(f"def growth(A, k, time): return A * time ** ({power})")
    calib.register(growth)
    attempt()
"""
    nodes, unknown, changed, median = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    assert (nodes, "is not stored" in unknown, "other values" in changed) == ("4", True, True)
    assert float(median) == fit.predict(conditions)["median"].item()
    assert fit.report("fit.html").exists() and "growth(A, k, time, offset)" in fit.definition.equation
    assert np.isfinite(fit.pymc_model().point_logps(mode="FAST_COMPILE")["y"])


@pytest.mark.slow
def test_calls_that_fail_are_counted_and_said():
    def line(a, b, x):
        if b > 2.02:
            raise RuntimeError("no convergence")
        return a + b * x

    x = np.linspace(-1, 1, 12)
    y = 1 + 2 * x + 0.1 * np.random.default_rng(0).standard_normal(12)
    fit = calib.fit(line, pd.DataFrame({"x": x, "y": y}), priors=LINE | {"s": 0.1}, likelihood="normal")
    (finding,) = (finding for finding in fit.findings if finding.code == "calls")
    assert (finding.level, "no convergence" in finding.message) == ("warn", True)
    mean, sd = x @ y / (x @ x), 0.1 / np.sqrt(x @ x)
    cut = stats.truncnorm(-np.inf, (2.02 - mean) / sd, mean, sd)
    assert fit.nodes["b"]["mean"] == pytest.approx(cut.mean(), abs=4 * fit.nodes["b"]["mc_error"])


@pytest.mark.parametrize(
    ("function", "says"),
    [
        (lambda a, b, x: a + b + 5 + np.cumsum(x), "changes with the other rows"),
        (lambda a, b, x: a + b + 1 + x - x[0], "changes with the other rows"),
        (lambda a, b, x: 5 + a + b * x + np.random.default_rng().random(), "asked the same again"),
        (lambda a, b, x: a + b * (x - np.mean(x)), "changes with the other rows"),
        (lambda a, b, x: None, "it gave None"),
        (lambda a, b, x: a + b + 1 / 0, "ZeroDivisionError"),
        (lambda a, b, z: a + b * z, "no column for z"),
        (lambda a, x: a * x, "parameter of function in priors: 'b'"),
    ],
)
def test_a_function_that_cannot_serve_says_why(function, says):
    with pytest.raises(InputError, match=says):
        calib.fit(function, pd.DataFrame({"x": [1.0, 2, 3, 4], "y": [2.0, 4, 7, 8]}), priors=LINE)


def test_a_solver_gets_its_times_once_each_and_in_order():
    def depth(rate, time):
        return solve_ivp(lambda t, a: rate / a, (0, time[-1]), [1.0], t_eval=time, rtol=1e-9, atol=1e-12).y[0]

    simulator, time = Simulator(depth), np.array([9.0, 1, 4, 1])
    assert simulator.way_to_call(iter([{"rate": 2.0}]), {"time": time})[0] == "rows"
    rates = np.array([[2.0], [0.5]])
    assert simulator({"rate": rates}, {"time": time}, "rows") == pytest.approx(np.sqrt(1 + 2 * rates * time))


@pytest.fixture(scope="module")
def notched():
    """A fit, and a variable that its function reads."""
    outside = {"Y": 1.0}

    def life(A, stress, Kt=1.0, method="plain"):
        assert np.all(stress.astype(float) < 400)
        cycles = A * (outside["Y"] * Kt * stress) ** -3
        return cycles / 10 if np.any((stress > 250) & (stress < 300)) else cycles

    priors = {"A": "LogNormal(median=1e12, sd_log=3)", "s": 0.15}
    return calib.fit(life, lives(), response="cycles", priors=priors), outside


def test_a_change_to_what_the_function_reads_stops_the_next_step(notched, monkeypatch):
    fit, outside = notched
    monkeypatch.setitem(outside, "Y", 0.8)
    with pytest.raises(InputError, match="has changed"):
        calib.propagate("expression", life="cycles", uses=[fit], inputs={"stress": "150 MPa"}, at=2e5)


def test_an_argument_left_at_its_default_acts_when_it_is_given(notched):
    predicted = notched[0].predict(pd.DataFrame({"stress [MPa]": 100, "Kt": [1, 2]}))
    assert predicted["median"].iloc[0] / predicted["median"].iloc[1] == pytest.approx(8)
    assert predicted["extrapolated"].tolist() == [False, True]


@pytest.mark.slow
def test_one_row_does_not_change_or_spoil_another(notched):
    fit = notched[0]
    alone, beside = (fit.predict(pd.DataFrame({"stress [MPa]": x}))["median"] for x in ([150], [150, 450]))
    assert (beside.iloc[0], np.isnan(beside.iloc[1])) == (alone.item(), True)
    with pytest.raises(InputError, match="changes with the other rows"):
        fit.predict(pd.DataFrame({"stress [MPa]": [150, 260]}))


def test_a_life_in_cycles_is_not_taken_for_seconds(notched):
    keys = {"uses": [notched[0]], "at": "1 day", "method": "form"}
    with pytest.raises(InputError, match="cycles is in cycles, but `at` is in time"):
        calib.propagate("expression", life="cycles", inputs={"stress": "150 MPa"}, **keys)
    assert (
        levels(calib.propagate("expression", g="cycles - t", inputs={"stress": "150 MPa"}, **keys).findings)["units"]
        == "warn"
    )
    converted = calib.propagate("expression", life="cycles / f", inputs={"stress": "150 MPa", "f": "2 Hz"}, **keys)
    assert "units" not in levels(converted.findings)


def test_a_life_may_be_infinite_and_what_partial_has_set_stays():
    def life(A, limit, stress, Kt):
        return A / (Kt * stress - limit) if Kt * stress > limit else np.inf

    simulator, stress = Simulator(partial(life, Kt=2)), np.array([40.0, 75])
    assert (simulator.name, list(arguments_of(simulator.function))) == ("life", ["A", "limit", "stress"])
    calling, p = simulator.way_to_call(iter([{"A": 500.0, "limit": 100.0}]), {"stress": stress})
    assert simulator(p, {"stress": stress}, calling).tolist() == [np.inf, 10]


def test_a_solver_of_times_with_a_second_column_gets_one_row_at_a_time():
    def depth(rate, time, factor):
        return solve_ivp(lambda t, a: [rate * factor[0]], (0, time[-1]), [0.0], t_eval=time).y[0]

    simulator, columns = Simulator(depth), {"time": np.array([1.0, 4, 1, 4]), "factor": np.array([1.0, 1, 3, 3])}
    calling, p = simulator.way_to_call(iter([{"rate": 2.0}]), columns)
    assert simulator(p, columns, calling) == pytest.approx([2, 8, 6, 24])
