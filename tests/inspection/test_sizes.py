"""Every failure model in which something grows gives its size at an age, and takes a plan. All synthetic."""

import numpy as np
import pandas as pd
import pytest
from failure_cases import CASES
from scipy import stats

import calib

GROWING = [case for case in CASES if case.model in ("crack-growth", "creep-crack", "pit-to-crack")]
each_that_grows = pytest.mark.parametrize("case", GROWING, ids=lambda case: case.name)


@each_that_grows
def test_a_part_that_is_to_fail_at_its_size_of_some_age_lasts_to_that_age(case):
    problem, shares = case.problem(), np.array([0.003, 0.1, 0.4, 0.7, 0.9, 0.99])
    v = problem.completed({"a0": np.full(len(shares), case.values["a0"][0])})
    with np.errstate(all="ignore"):
        lives, size_at = problem.failure.followed(v, np.inf, True)
    assert lives == pytest.approx(case.safety({"a0": v["a0"]}), rel=1e-3)
    assert case.safety({"a_final": size_at((shares * lives)[None])[0]}) / lives == pytest.approx(shares, abs=2e-3)


@each_that_grows
def test_a_sure_find_of_all_past_some_size_leaves_those_that_were_short_of_it(case):
    """With one uncertain input, the parts that fail are a range of it, whose ends follow from lives alone."""
    name = (
        "stress_scale"
        if "history" in case.keys
        else "I0"
        if "I0" in case.values
        else "B"
        if "B" in case.values
        else "C"
    )
    z, (median, unit) = np.linspace(-4, 4, 801), case.values[name]
    varied = {name: median * np.exp(0.3 * z)}
    lives, a0 = case.safety(varied), case.values["a0"][0]
    with np.errstate(all="ignore"):
        size = case.problem().failure.size_at(case.problem().completed({}), 0.6 * lives[400])[0]
    assert size > a0
    inspected, until = 0.3 * lives[400], 0.9 * lives[400]
    reached = case.safety(varied | {"a_final": np.full(len(z), size)})

    def faster_than(ages, age):
        return stats.norm.sf(np.interp(-age, -ages, z))

    exact = faster_than(lives, inspected) + faster_than(lives, until) - faster_than(reached, inspected)
    per_unit = {"h": 3600, "day": 86400}.get(case.keys.get("at_unit"), 1)
    risk = case.risk(
        case.inputs | {name: f"LogNormal(median={median}, sd_log=0.3) {unit}"},
        pod=lambda a: a > size,
        planned=[inspected / per_unit],
        at=[until / per_unit],
        repair="remove",
        samples=8192,
    )
    assert risk.pf == pytest.approx(exact, abs=4 * risk.curve[0]["pf_error"] + 1e-3)


@pytest.mark.slow
def test_a_crack_below_its_threshold_keeps_its_size():
    inputs = {"a0": "LogNormal(median=1, sd_log=0.5) mm", "stress_max": "60 MPa", "R": 0, "K_Ic": "40 MPa*sqrt(m)"}
    rates = {"dK [MPa*sqrt(m)]": [6, 10, 40], "R": 0, "dadN [m/cycle]": [1e-9, 1e-8, 1e-6]}
    keys = {"geometry": "infinite-plate", "law": "table", "rates": rates, "inputs": inputs}
    risk = calib.propagate("crack-growth", **keys, at=[1e7], planned=[1e5], pod=lambda a: (a > 1e-3) & (a < 2e-3))
    assert risk.results["inspections"][0]["find"] == pytest.approx(0.4172, abs=0.003)


@pytest.mark.parametrize("case", [case for case in CASES if case.name in ("one stress", "expression")])
def test_a_model_without_a_size_refuses_a_plan(case):
    inputs = case.inputs | ({"speed": "LogNormal(median=1e-9, sd_log=0.2) m/s"} if "speed" in case.values else {})
    with pytest.raises(calib.InputError, match=r"nothing grows|needs the size"):
        case.risk(inputs, pod=0.5, planned=[10], at=[100], method="auto")


def test_a_part_that_lasts_a_whole_pass_has_yet_to_meet_the_overload_that_opens_the_next():
    stress, cycles = np.array([200, 80.0]), np.array([1, 4e5])
    blocks = pd.DataFrame({"stress_max [MPa]": stress, "R": 0.0, "cycles": cycles})
    inputs = {"a0": "LogNormal(median=1, sd_log=0.4) mm", "C": 1e-11, "n": 3, "K_Ic": "25 MPa*sqrt(m)"}
    keys = {"geometry": "infinite-plate", "blocks": blocks, "inputs": inputs | {"a_final": "20 mm"}, "at_unit": "pass"}
    in_pass, critical = 1e-11 * np.pi**1.5 / 2 * stress**3 @ cycles, (25 / 200) ** 2 / np.pi
    first, second = stats.lognorm.sf((critical**-0.5 + np.array([1, 2]) * in_pass) ** -2, 0.4, scale=1e-3)
    (point,) = calib.propagate("crack-growth", seen=[{"at": 2}], at=[2.5], **keys).curve
    assert abs(point["pf"] - (second - first) / (1 - first)) < 4 * point["pf_error"]
