"""Inspection with the posteriors of growth, detection and sizing. All data are synthetic."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from quadrature import Plate, independent, persistent
from scipy import special, stats
from support import rates, results, saved, trials

import calib

PLANNED = [0.8e6, 1.5e6, 2.2e6]


@pytest.fixture(scope="module")
def growth():
    return calib.fit("paris", rates(1, 80, C=1e-11, n=3, s=0.3, ratios=[0.0]))


@pytest.fixture(scope="module")
def once():
    return calib.fit("pod", trials(2, 60))


def risk_of(plate, uses, **keys):
    inputs = {name: value for name, value in plate.inputs.items() if name not in ("C", "n") or len(uses) == 1}
    return calib.propagate("crack-growth", geometry="infinite-plate", inputs=inputs, uses=uses, **keys)


def by_draw(plate, growth, detection, step):
    """The plate under every `step`th draw, and the POD of a crack whose own effect is at z."""
    law, curve = (
        pd.DataFrame({name: x.ravel() for name, x in fit.draws.items()})[::step] for fit in (growth, detection)
    )
    for own, p in zip(law.itertuples(), curve.itertuples(), strict=True):

        def pod(size, z=0.0, p=p):
            return special.expit(p.slope * np.log(size / p.size50) + getattr(p, "s_target", 0.0) * z)

        yield replace(plate, C=(own.C, own.s), n=own.n), pod


def assert_is_mean(point, exact):
    error = np.hypot(point["pf_error"], np.std(exact) / np.sqrt(len(exact)))
    assert abs(point["pf"] - np.mean(exact)) < min(4 * error, 0.1 * np.mean(exact))


def test_a_risk_near_1e_7_with_its_band(growth, once):
    plate = Plate(stress=(35.0, 0.1))
    risk = risk_of(plate, [growth, once], at=[3e6], planned=PLANNED, repair="remove")
    exact = [one.slips_past(PLANNED, 3e6, persistent(pod)) for one, pod in by_draw(plate, growth, once, 1)]
    (point,) = risk.curve
    print(point, np.mean(exact), np.std(exact) / len(exact) ** 0.5, np.quantile(exact, [0.05, 0.95]), len(exact))
    assert 3e-8 < np.mean(exact) < 3e-7
    assert_is_mean(point, exact)
    # The band is from 256 draws, which places its edges to within about 4 points of probability.
    ranks = stats.percentileofscore(exact, [point["pf_low"], point["pf_high"]])
    assert ranks == pytest.approx([5, 95], abs=4)


@pytest.mark.slow
def test_repeated_trials_settle_how_misses_repeat(growth):
    repeated, plate = calib.fit("pod", trials(3, 80, looks=3, s_target=1.5)), Plate()
    risk = risk_of(plate, [growth, repeated], at=[3e6], planned=PLANNED, repair="remove")
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)

    def as_fitted(pod):
        def missed(sizes):
            chances = [independent(lambda size, z=z: pod(size, z))(sizes) for z in nodes]
            return np.average(chances, axis=0, weights=weights)

        return missed

    pairs = by_draw(plate, growth, repeated, 10)
    assert_is_mean(risk.curve[0], [one.slips_past(PLANNED, 3e6, as_fitted(pod)) for one, pod in pairs])
    assert risk.results["misses"] == "as fitted" and "pf_if_persistent" not in risk.curve[0]


def test_a_result_weighs_the_draws_too(growth, once):
    plate, seen = Plate(), [{"at": 2e6, "found": False}]
    (point,) = risk_of(plate, [growth, once], at=[4e6], seen=seen).curve
    failing, whole = [], []
    for one, pod in by_draw(plate, growth, once, 20):
        failing.append(one.expected(2e6, 4e6, lambda size, pod=pod: 1 - pod(size(2e6))))
        whole.append(failing[-1] / one.given(2e6, 4e6, lambda size, pod=pod: 1 - pod(size(2e6))))
    assert_is_mean(point, np.array(failing) / np.mean(whole))


@pytest.mark.slow
def test_after_a_measurement_the_band_and_the_errors_hold_over_seeds():
    """With no scatter the measurement says much of the law, so few of its earlier draws agree with it."""
    fit, plate = calib.fit("paris", rates(3, 8, C=1e-11, n=3, s=0.3, ratios=[0.0]), draws=10_000), Plate(a0=(5e-4, 0.2))
    inputs = {"a0": plate.inputs["a0"], "stress_max": "70 MPa", "R": 0, "a_final": "20 mm"}
    keys = {"inputs": inputs, "scatter": "none", "seen": [{"at": 1e6, "size": "2 mm", "error": "0.2 mm"}]}
    keys |= {"planned": [1.1e6, 2.2e6, 3.3e6], "at": [4.4e6], "pod": "1 - exp(-a / 0.002)", "misses": "independent"}
    renewed, removed = (
        pd.DataFrame(
            calib.propagate("crack-growth", geometry="infinite-plate", uses=[fit], seed=seed, repair=way, **keys).curve[
                0
            ]
            for seed in range(6)
        )
        for way in ("renew", "remove")
    )
    assert renewed["pf"].std() < 2.1 * np.sqrt(np.mean(renewed["pf_error"] ** 2))  # the 99.9% point of chi
    C, n = (fit.draws[name].reshape(-1, 1) for name in ("C", "n"))
    z, power = np.linspace(-5, 5, 101), 1 - n / 2
    start, pace = (5e-4 * np.exp(0.2 * z)) ** power, -power * C * (70 * np.pi**0.5) ** n
    life = (start - 0.02**power) / pace
    sizes = [(start - pace * np.minimum(age, life)) ** (1 / power) for age in (1e6, *keys["planned"])]
    agrees = stats.norm.pdf(z) * (life > 1e6) * -np.expm1(-sizes[0] / 0.002) * stats.norm.pdf(sizes[0], 0.002, 2e-4)
    missed = np.exp(-sum(size * (life > age) for size, age in zip(sizes[1:], keys["planned"], strict=True)) / 0.002)
    weights = agrees.sum(axis=1)
    exact = np.sum(agrees * missed * (life < 4.4e6), axis=1) / np.maximum(weights, 1e-300)
    for high in removed["pf_high"]:
        assert np.average(exact < high, weights=weights) == pytest.approx(0.95, abs=0.03)


@pytest.mark.slow
def test_cracks_that_are_never_found_stay_unfound():
    data = trials(0, 160, looks=4, slope=6.0)
    data.loc[data["target"] % 8 == 3, "found"] = 0
    planned, plate = 2.5e5 * np.arange(1, 12), Plate()
    risk = risk_of(plate, [calib.fit("pod", data, ceiling=True)], at=[3e6], planned=planned, repair="remove")
    steep = independent(lambda size: special.expit(6 * np.log(size / 0.002)))
    (point,), true = risk.curve, plate.slips_past(planned, 3e6, lambda sizes: 1 / 8 + 7 / 8 * steep(sizes))
    assert point["pf_low"] < true < point["pf_high"] < 2 * true


@pytest.mark.slow
def test_the_bound_asks_for_more_inspections(growth, once):
    keys = {"uses": [growth, once], "repair": "remove", "misses": "independent", "at": [3e6]}
    schedule = risk_of(Plate(), schedule={"pf": 1e-2, "until": 3e6}, **keys).results["schedule"]
    assert 0 < len(schedule["times"]) < len(schedule["times_safe"])
    pairs = by_draw(Plate(), growth, once, 20)
    exact = np.array([one.slips_past(schedule["times_safe"], 3e6, independent(pod)) for one, pod in pairs])
    assert np.mean(exact < 1e-2) > 0.9


@pytest.mark.slow_for("15", "200")
@pytest.mark.parametrize(("rows", "cracks", "first"), [(15, 1000, "growth tests"), (200, 40, "detection trials")])
def test_what_to_test_next_narrows_the_band_as_those_tests_twice_over_do(rows, cracks, first):
    def ranked(data, found):
        uses = [calib.fit("paris", data), calib.fit("pod", found)]
        return risk_of(Plate(stress=(55.0, 0.1)), uses, at=[3e6], planned=PLANNED).results["next_tests"]

    data = {"growth tests": rates(1, rows, C=1e-11, n=3, ratios=[0.0]), "detection trials": trials(2, cracks)}
    now = ranked(*data.values())
    assert first in now[0]["test"] and len(now) == 3
    twice = pd.concat([data[first]] * 2).drop(columns="target", errors="ignore")
    # Each width is from a few hundred effective draws, and so is known to about 4%.
    assert ranked(*(data | {first: twice}).values())[0]["sd_log_now"] == pytest.approx(now[0]["sd_log_after"], rel=0.2)


def test_a_study_names_its_trials_and_its_sizing_fit():
    rng = np.random.default_rng(0)
    first, second = np.linspace(1, 5, 200) + rng.normal(0, 0.2, (2, 200))
    saved(pd.DataFrame({"reading_1 [mm]": first, "reading_2 [mm]": second}), "readings.csv")
    saved(trials(2, 60), "trials.csv")
    inputs = "\n".join(f'{name} = "{value}"' for name, value in Plate().inputs.items())
    study = f"""
        fit.gauge = {{ model = "sizing", data = "readings.csv" }}
        fit.trials = {{ model = "pod", data = "trials.csv" }}
        [reliability.plate]
        model = "crack-growth"
        geometry = "infinite-plate"
        uses = ["trials"]
        seen = [{{ at = 1e6, size = "2 mm", error = "gauge" }}]
        at = [2.5e6]
        [reliability.plate.inputs]
        {inputs}
    """
    Path("study.toml").write_text(study)
    found = results("run", "study.toml")
    error = found["fits"]["gauge"]["reading_error"]
    curve = {name: node["median"] for name, node in found["fits"]["trials"]["parameters"].items()}

    def likelihood(size):
        chance = special.expit(curve["slope"] * np.log(size(1e6) / curve["size50"]))
        return chance * stats.norm.pdf(1e3 * size(1e6), 2, error)

    assert found["reliability"]["plate"]["curve"][0]["pf"] == pytest.approx(
        Plate().given(1e6, 2.5e6, likelihood), rel=0.03
    )
