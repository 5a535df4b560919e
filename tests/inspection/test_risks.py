"""Risks given past inspections and under planned ones, against checked values and quadrature. All synthetic."""

from dataclasses import replace

import numpy as np
import pytest
from quadrature import Plate, independent, persistent
from scipy import stats
from support import levels

import calib

YEAR = 1e6
MORATO = {
    "a0": "Exponential(mean=1) mm",
    "stress_max": "Normal(mean=70, sd=10) MPa",
    "C": f"LogNormal(median={np.exp(-35.2)}, sd_log=0.5) mm/cycle",
    "n": 3.5,
    "R": 0,
    "a_final": "20 mm",
}
POD = {"pod": "1 - exp(-a / 0.008)"}
LOOKS = POD | {"misses": "independent"}
NOTHING = [{"at": 10 * YEAR, "found": False}, {"at": 20 * YEAR, "found": False}]
MEASURED = [{"at": 10 * YEAR, "size": "3 mm", "error": "0.5 mm"}]
TWICE, FIVE_YEARLY = [10 * YEAR, 20 * YEAR], YEAR * np.arange(5, 30, 5)


def morato(years=(30,), **keys):
    keys = {"inputs": MORATO, "K_unit": "MPa*sqrt(mm)", "at": YEAR * np.array(years)} | keys
    return calib.propagate("crack-growth", geometry="infinite-plate", **keys)


def of_plate(plate, at, **keys):
    return calib.propagate("crack-growth", geometry="infinite-plate", inputs=plate.inputs, at=at, **keys)


def assert_near(point, exact, name="pf"):
    assert abs(point[name] - exact) < min(4 * point[f"{name}_error"], 0.03 * exact)


def pod(size):
    return stats.norm.cdf(np.log(size / 0.002) / 0.5)


STEEP = {"pod": pod}


@pytest.mark.parametrize(
    ("keys", "year", "checked"),
    [
        ({"hazard_per": YEAR}, 10, 4.004e-3),
        ({"hazard_per": YEAR}, 30, 0.06334),
        (LOOKS | {"seen": NOTHING}, 21, 2.737e-4),
        (LOOKS | {"seen": NOTHING}, 30, 0.010852),
        ({"seen": MEASURED}, 30, 0.14219),
        (POD | {"seen": MEASURED}, 30, 0.15244),
        (LOOKS | {"planned": TWICE, "repair": "remove"}, 30, 0.021085),
        (LOOKS | {"planned": TWICE}, 30, 0.023359),
        (LOOKS | {"planned": TWICE, "method": "monte-carlo", "samples": 1e6}, 30, 0.023359),
        (LOOKS | {"planned": FIVE_YEARLY, "repair": "remove"}, 30, 0.005911),
        (POD | {"planned": FIVE_YEARLY, "repair": "remove"}, 30, 0.015442),
    ],
)
def test_the_checked_risks(keys, year, checked):
    assert_near(morato([year], **keys).curve[0], checked)


def test_the_hazard_is_given_survival():
    assert_near(morato(hazard_per=YEAR).curve[0], 4.321e-3, "hazard")


def test_a_plan_is_shown_beside_no_plan_and_under_both_assumptions():
    risk = morato(planned=FIVE_YEARLY, repair="remove", **LOOKS)
    shown = [risk.curve[0][name] for name in ("pf_without", "pf_if_independent", "pf_if_persistent")]
    assert shown == pytest.approx([0.06334, 0.005911, 0.015442], rel=0.03)
    assert levels(risk.findings)["misses"] == "warn"


def test_the_checked_schedules():
    by_hazard = morato(schedule={"hazard": 1e-3, "until": 30 * YEAR}, hazard_per=YEAR, **LOOKS)
    assert by_hazard.results["schedule"]["times"] == [9 * YEAR, 14 * YEAR, 20 * YEAR, 27 * YEAR]
    by_pf = morato(schedule={"pf": 1e-2, "until": 30 * YEAR}, repair="remove", **LOOKS)
    assert by_pf.results["schedule"]["times"] == [6 * YEAR, 12 * YEAR, 18 * YEAR, 24 * YEAR]
    assert_near(by_pf.curve[0], 8.77e-3)
    assert_near(morato(planned=7.5 * YEAR * np.arange(1, 4), repair="remove", **LOOKS).curve[0], 1.337e-2)


@pytest.mark.parametrize("limit", [{"pf": 1e-3}, {"hazard": 1e-5}])
def test_it_says_when_no_schedule_can(limit):
    risk = morato(schedule=limit | {"until": 30 * YEAR}, hazard_per=YEAR, pod="0.9 * (1 - exp(-a / 0.008))")
    assert risk.results["schedule"]["times"] is None
    assert levels(risk.findings)["schedule"] == "fail"


def test_a_limit_that_is_already_met_needs_no_inspection():
    assert morato(schedule={"pf": 0.1, "until": 30 * YEAR}, **POD).results["schedule"]["times"] == []


@pytest.mark.parametrize("keys", [{"planned": FIVE_YEARLY}, {"seen": [{"at": 1, "found": False}]}, {"planned": []}])
def test_an_inspection_that_can_find_nothing_changes_nothing(keys):
    point = morato(pod=0, **keys).curve[0]
    assert_near(point, 0.06334)
    assert point.get("pf_without", point["pf"]) == pytest.approx(point["pf"], rel=1e-12)


@pytest.mark.parametrize(("misses", "missed"), [("independent", independent), ("persistent", persistent)])
@pytest.mark.parametrize("stress", [25.0, 40.0, 80.0])
def test_plans_from_the_far_tail_to_the_bulk(stress, misses, missed):
    plate, planned = Plate(stress=(stress, 0.1)), [0.8e6, 1.5e6, 2.2e6]
    for point in of_plate(plate, [2e6, 3e6], planned=planned, repair="remove", misses=misses, **STEEP).curve:
        exact = plate.slips_past(planned, point["at"], missed(pod))
        assert abs(point["pf"] - exact) < 4 * point["pf_error"] < 0.1 * exact


@pytest.mark.parametrize("planned", [[1e6], [0.8e6, 1.6e6, 2.4e6], [1.2e6, 1.7e6, 2.7e6]])
def test_a_new_part_has_the_planned_inspections_and_no_others(planned):
    plate, rng, count = Plate(), np.random.default_rng(0), 400_000

    def new():
        root, stress, C = (rng.lognormal(np.log(x), sd, count) for x, sd in (plate.a0, plate.stress, plate.C))
        return np.array([root**-0.5, C * (stress * np.pi**0.5) ** 3 / 2])

    (root, pace), born = new(), np.zeros(count)
    for age in planned:
        left = root - pace * (age - born)
        is_found = (left > 0.02**-0.5) & (rng.random(count) < pod(left**-2.0))
        (root, pace), born = np.where(is_found, new(), (root, pace)), np.where(is_found, age, born)
    for point in of_plate(plate, [3e6, 4e6, 5e6], planned=planned, misses="independent", **STEEP).curve:
        share = np.mean(born + (root - 0.02**-0.5) / pace < point["at"])
        assert abs(point["pf"] - share) < 4 * np.hypot(point["pf_error"], np.sqrt(share / count))


@pytest.mark.slow_for("low first")
@pytest.mark.parametrize(
    "blocks", [([40, 150], [2e6, 5e5]), ([150, 60], [2.5e5, 1e7])], ids=["low first", "high first"]
)
def test_a_size_follows_the_order_of_long_blocks(blocks):
    (stresses, counts), a0 = np.tile(blocks, 9), 5e-4 * np.exp(0.4 * stats.norm.ppf(np.linspace(0, 1, 100_001)[1:-1]))
    ends, done = (np.append(0, np.cumsum(x)) for x in (counts, counts * 5e-12 * (stresses * np.pi**0.5) ** 3))
    lives, age = np.interp(a0**-0.5 - 0.02**-0.5, done, ends), counts[0]
    missed = np.where(lives > age, 1 - pod((a0**-0.5 - done[1]) ** -2.0), 1)
    inputs = {"C": 1e-11, "n": 3, "a0": "LogNormal(median=0.5, sd_log=0.4) mm", "a_final": "20 mm"}
    table = {"stress_max [MPa]": blocks[0], "R": [0, 0], "cycles": blocks[1]}
    keys = {"blocks": table, "inputs": inputs, "planned": [age], "at": [np.median(lives)], "repair": "remove"}
    risk = calib.propagate("crack-growth", geometry="infinite-plate", samples=16384, **keys, **STEEP)
    assert risk.pf == pytest.approx(np.mean(missed * (lives < np.median(lives))), rel=0.02)


@pytest.mark.parametrize("n", [2.2, 4, 6])
def test_a_close_measurement_under_any_exponent(n):
    power, pace = 1 - n / 2, (n / 2 - 1) * 1e-11 * (100 * np.pi**0.5) ** n
    now, left = 0.8 * (5e-4**power - 0.02**power) / pace, 0.93 * (0.003**power - 0.02**power) / pace
    size = np.linspace(0.0024, 0.0036, 200_001)
    a0 = (size**power + pace * now) ** (1 / power)
    weights = stats.lognorm.pdf(a0, 0.4, scale=5e-4) * (a0 / size) ** (n / 2) * stats.norm.pdf(size, 0.003, 1e-4)
    inputs = {"C": 1e-11, "n": n, "a0": "LogNormal(median=0.5, sd_log=0.4) mm", "stress_max": "100 MPa", "R": 0}
    keys = {"inputs": inputs | {"a_final": "20 mm"}, "seen": [{"at": now, "size": "3 mm", "error": "0.1 mm"}]}
    (point,) = calib.propagate("crack-growth", geometry="infinite-plate", at=[now + left], **keys).curve
    exact = np.average(size**power - 0.02**power < pace * left, weights=weights)
    assert abs(point["pf"] - exact) < 4 * point["pf_error"] + 0.01 * exact


def test_a_part_that_has_only_survived_can_be_inspected_at_once():
    keys = {"seen": [{"at": 25 * YEAR}], "hazard_per": YEAR, "schedule": {"hazard": 2e-3, "until": 26.5 * YEAR}}
    assert morato(**keys, **LOOKS).results["schedule"]["times"][0] == 25 * YEAR


def test_a_size_in_the_wrong_units_is_refused():
    keys = {"inputs": {"a0": "LogNormal(median=1, sd_log=0.3) mm", "tau": "30 year"}, "at": ["40 year"]}
    with pytest.raises(calib.InputError, match="t is in seconds"):
        calib.propagate("expression", life="tau * 0.001 / a0", size="a0 + 0.0001 * t", planned=[9], **keys, **POD)


def test_the_chance_of_each_find():
    plate, planned = Plate(), [1e6, 2e6]
    found = of_plate(plate, [3e6], planned=planned, repair="remove", **STEEP).results["inspections"]
    edges = np.geomspace(1, 1e5, 41)
    for row, chance in zip(found, (lambda a: pod(a(1e6)), lambda a: pod(a(2e6)) - pod(a(1e6))), strict=True):
        exact = sum(plate.expected(*(row["at"] * edges[i : i + 2]), chance) for i in range(40))
        assert row["find"] == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize(
    ("seen", "keys", "likelihood"),
    [
        ([{"at": 2e6}], {}, lambda a: 1),
        ([{"at": 2e6, "found": True}], STEEP, lambda a: pod(a(2e6))),
        ([{"at": 1e6, "found": False}, {"at": 2e6, "found": True}], STEEP, lambda a: pod(a(2e6)) - pod(a(1e6))),
        (
            [{"at": 1e6, "size": "0.8 mm", "error": "0.05 mm"}, {"at": 2e6, "size": "0.06 in", "error": "100 um"}],
            {},
            lambda a: stats.norm.pdf(a(1e6), 8e-4, 5e-5) * stats.norm.pdf(a(2e6), 1.524e-3, 1e-4),
        ),
    ],
    ids=["survival", "found", "missed and then found", "measured twice"],
)
def test_past_results(seen, keys, likelihood):
    plate = Plate()
    risk = of_plate(plate, [1e6, 4e6], seen=seen, **keys)
    assert risk.curve[0]["pf"] == 0
    assert_near(risk.curve[1], plate.given(2e6, 4e6, likelihood))
    median = 2e6 + risk.results["remaining_life"]["median"]
    assert plate.given(2e6, median, likelihood) == pytest.approx(0.5, abs=0.015)
    assert levels(risk.findings)["surprise"] == "pass"


def test_a_target_life_is_under_the_plan():
    plate, planned = Plate(stress=(50.0, 0.1)), [1e6, 2e6]
    (target,) = of_plate(plate, [6e6], planned=planned, repair="remove", target_pf=[1e-5], **STEEP).results["targets"]
    assert plate.slips_past(planned, target["life"], persistent(pod)) == pytest.approx(1e-5, rel=0.05)


def test_an_expression_gives_its_own_size():
    plate, planned = Plate(), [1e6, 2e6]
    inputs = {name: plate.inputs[name] for name in ("a0", "stress_max")}
    inputs |= {"C": "LogNormal(median=1e-11, sd_log=0.3)", "pace": "C * (stress_max * sqrt(pi)) ** 3 / 2"}
    keys = {"inputs": inputs, "size": "(a0 ** -0.5 - pace * t) ** -2", "at": [3e6], "planned": planned} | STEEP
    for form in ({"life": "(a0 ** -0.5 - 0.02 ** -0.5) / pace"}, {"g": "a0 ** -0.5 - pace * t - 0.02 ** -0.5"}):
        risk = calib.propagate("expression", repair="remove", **keys, **form)
        assert_near(risk.curve[0], plate.slips_past(planned, 3e6, persistent(pod)))


def test_a_surprise_is_a_finding():
    risk = of_plate(replace(Plate(), stress=(30.0, 0.1)), [9e7], seen=[{"at": 1e5, "size": "4 mm", "error": "0.1 mm"}])
    assert levels(risk.findings)["surprise"] == "fail"
    assert risk.results["seen"][0]["chance"] == pytest.approx(2 * stats.norm.sf(np.log(8) / 0.5), rel=0.3)


def test_a_crack_that_shrinks_is_a_surprise():
    risk = morato(seen=[*MEASURED, {"at": 2e7, "size": "1 mm", "error": "0.01 mm"}])
    assert levels(risk.findings)["surprise"] != "pass"


def test_a_find_smaller_than_the_method_can_see_is_a_finding():
    risk = of_plate(Plate(), [4e6], seen=[{"at": 1e5, "size": "0.3 mm", "error": "0.05 mm"}], **STEEP)
    assert levels(risk.findings)["too-small"] == "fail"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (POD | {"planned": [2e7, 1e7]}, "planned: 1e.07 is not after 2e.07"),
        (POD | {"seen": NOTHING[::-1]}, "seen: 1e.07 is not after 2e.07"),
        (POD | {"seen": NOTHING, "planned": [1.5e7]}, "after all that was seen"),
        (POD | {"planned": ["10 year"]}, "planned"),
        ({"planned": TWICE}, "needs its chance of finding"),
        (POD, "no effect"),
        ({"seen": MEASURED, "repair": "remove"}, "no effect"),
        ({"pod": "a / 0.008", "planned": TWICE}, "Keep it from 0 to 1"),
        (POD | {"planned": TWICE, "method": "form"}, "weighted sum"),
        (POD | {"planned": TWICE, "schedule": {"pf": 0.01, "until": 3e7}}, "Keep one"),
        (POD | {"schedule": {"hazard": 1e-3, "until": 3e7}}, "hazard_per"),
        ({"seen": [{"at": 1e7, "size": "3 mm"}]}, "go together"),
        ({"seen": [{"at": 1e7, "size": 3, "error": 0.5}]}, "unit"),
        ({"seen": [{"at": 1e7, "size": "30 mm", "error": "0.5 mm"}]}, "impossible"),
        ({"pod": 0, "seen": [{"at": 1e7, "found": True}]}, "impossible"),
        (POD | {"seen": [{"at": 1e7, "found": True}, {"at": 2e7, "found": False}]}, "impossible"),
    ],
)
def test_what_cannot_be_is_refused(keys, message):
    with pytest.raises(calib.InputError, match=message):
        morato(**keys)
