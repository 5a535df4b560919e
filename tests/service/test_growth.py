"""Crack growth under service loads, against closed forms and a cycle-by-cycle loop. Every load here is synthetic."""

import math

import cycle_by_cycle as loop
import numpy as np
import pandas as pd
import pytest
from failure_cases import PIT, Case
from scipy.integrate import cumulative_trapezoid, quad
from support import levels

import calib
from calib import InputError
from calib.physics.service.rainflow import counted

K = "MPa*sqrt(m)"
WALKER = {"C": 1e-10, "n": 3, "lambda": 0.5}
NASGRO = {"C": 1e-10, "n": 3, "dK_th": f"3 {K}", "C_th": 1, "p": 0.5, "K_c": f"60 {K}", "q": 1}
PANEL = {"a0": "5 mm", "a_final": "25 mm", "width": "100 mm"}
WHEELER = {"wheeler_m": 1.5, "yield_strength": "450 MPa"}
WILLENBORG = {"shutoff": 3, "K_th": f"2 {K}", "yield_strength": "450 MPa"}


def risk(inputs, geometry="centre-crack", **keys):
    return calib.propagate("crack-growth", geometry=geometry, inputs=inputs, **{"sensitivity": False} | keys)


def life(inputs, geometry="centre-crack", **keys):
    return risk(inputs, geometry, **keys).life["median"]


def blocks(*rows):
    return pd.DataFrame(rows, columns=["stress_max [MPa]", "stress_min [MPa]", "cycles"])


def history(points):
    return pd.DataFrame({"stress [MPa]": points})


def spelt_out(table):
    return (np.repeat(table.iloc[:, side].to_numpy(float), table["cycles"]) for side in (0, 1))


def noise(points, sd, mean=50, seed=0):
    return mean + sd * np.random.default_rng(seed).standard_t(10, points)


@pytest.mark.parametrize(
    ("overload", "cycles", "lives"),
    [(150, 1000, (29295, 70665, 36400)), (200, 1000, (29142, 206786, 118463)), (180, 5000, (29340, 61392, 36181))],
)
def test_the_nine_lives_with_overloads(overload, cycles, lives):
    table = blocks((overload, 10, 1), (100, 10, cycles))
    for (name, own), expected in zip(
        {"none": {}, "wheeler": WHEELER, "willenborg": WILLENBORG}.items(), lives, strict=True
    ):
        found = risk(PANEL | WALKER | own, blocks=table, retardation=name)
        assert found.life["median"] == pytest.approx(expected, rel=0.01)
        assert levels(found.findings).get("retardation") == ("warn" if own else None)
    assert found.results["retardation"]["life_ratio"] == pytest.approx(lives[2] / lives[0], rel=0.02)
    points = [10, overload, *[10, 100] * cycles]
    assert life(PANEL | WALKER | own, history=history(points), retardation=name) == found.life["median"]


@pytest.mark.parametrize("law", [WALKER, NASGRO, {"C": 1e-10, "n": 3}, {"C": 5e-9, "n": 3, "K_c": f"60 {K}"}])
@pytest.mark.parametrize("least", [10, -150])
@pytest.mark.parametrize(
    ("geometry", "part"),
    [
        ("centre-crack", PANEL | {"K_Ic": f"28 {K}"}),
        ("surface-crack", PANEL | {"a0": "2 mm", "c0": "3 mm", "thickness": "9 mm", "bending_max": "150 MPa"}),
    ],
)
def test_a_constant_history_gives_the_constant_amplitude_life(law, least, geometry, part):
    constant = life(part | law | {"stress_max": "100 MPa", "R": least / 100}, geometry)
    assert life(part | law, geometry, history=history([least, 100] * 5)) == pytest.approx(constant, rel=2e-3)


@pytest.mark.parametrize(("law", "rate"), [(WALKER, loop.walker), (NASGRO, loop.nasgro)])
@pytest.mark.parametrize(("points", "sd"), [(300, 15), (3000, 20), (60_000, 20), (400_000, 35)])
def test_a_random_history_of_any_length_against_each_cycle(law, rate, points, sd):
    record = noise(points, sd)
    cycles = counted(record, True)
    expected = loop.life(loop.centre_crack, rate, cycles.high, cycles.low, 0.005, 0.04, 55.0)
    found = life(PANEL | law | {"a_final": "40 mm", "K_Ic": f"55 {K}"}, history=history(record))
    assert found == pytest.approx(expected, rel=0.012)


@pytest.mark.parametrize(("law", "rate"), [(WALKER, loop.walker), (NASGRO, loop.nasgro)])
@pytest.mark.parametrize("points", [200, 6000])
def test_retardation_under_a_random_history_against_each_cycle(law, rate, points):
    record = noise(points, 22)
    cycles = counted(record, True)
    for name, own, given in (("wheeler", WHEELER, (1.5, 0.0)), ("willenborg", WILLENBORG, (0.0, 3.0))):
        expected = loop.life(loop.centre_crack, rate, cycles.high, cycles.low, 0.005, 0.025, np.inf, *given)
        assert life(PANEL | law | own, history=history(record), retardation=name) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("law", "rate"), [(WALKER, loop.walker), (NASGRO, loop.nasgro)])
@pytest.mark.parametrize(
    "rows",
    [
        [(120, 0, 30_000), (30, 0, 1_000_000)],
        [(30, 0, 1_000_000), (120, 0, 30_000)],
        [(60, 0, 50_000), (330, 0, 1)],  # the overload would break it at once, but comes last
        [(330, 0, 1), (60, 0, 50_000)],
        [(70, 0, 9_000), (180, -40, 1), (-10, -90, 5000), (90, 60, 20_000)],
    ],
)
def test_order_counts_in_a_life_of_few_passes(law, rate, rows):
    table = blocks(*rows)
    expected = loop.life(loop.centre_crack, rate, *spelt_out(table), 0.005, 0.04, 40.0)
    found = life(PANEL | law | {"a_final": "40 mm", "K_Ic": f"40 {K}"}, blocks=table)
    assert found == pytest.approx(expected, rel=3e-3)


def test_the_greatest_load_decides_fracture():
    found = risk(WALKER | {"a0": "1 mm", "K_Ic": f"30 {K}"}, "infinite-plate", blocks=blocks((200, 0, 1), (50, 0, 199)))
    critical, mean_cube = (30 / 200) ** 2 / math.pi, (200**3 + 199 * 50**3) / 200
    assert found.life["median"] == pytest.approx(
        2 * (0.001**-0.5 - critical**-0.5) / (1e-10 * mean_cube * math.pi**1.5)
    )
    assert found.results["endings"]["fracture"] == 1


def test_what_count_writes_serves_as_blocks():
    record, inputs = history(noise(400, 20)), PANEL | WALKER | WHEELER
    by_blocks = life(inputs, blocks=calib.count(record, repeating=True), retardation="wheeler")
    assert by_blocks == pytest.approx(life(inputs, history=record, retardation="wheeler"), rel=1e-6)


def test_lives_in_passes_and_in_time():
    table, inputs = blocks((100, 10, 40), (60, 10, 10)), PANEL | WALKER
    passes = life(inputs, blocks=table) / 50
    assert life(inputs, blocks=table, at_unit="pass") == pytest.approx(passes)
    assert life(inputs, blocks=table, at_unit="day", pass_duration="6 h") == pytest.approx(passes / 4)
    assert life(inputs | {"pass_duration": "6 h"}, blocks=table, at=["9 day"]) == pytest.approx(passes / 4)
    assert life(inputs | {"frequency": "2 Hz"}, blocks=table, at_unit="s") == pytest.approx(passes * 25)
    with pytest.raises(InputError, match="give just one of the inputs pass_duration"):
        life(inputs, blocks=table, at_unit="day")


def test_a_history_without_a_unit_takes_that_of_its_scale():
    inputs, bare = PANEL | WALKER, pd.DataFrame({"load [fraction of limit]": [0.1, 1, 0.3, 0.8]})
    expected = life(inputs, history=history([10, 100, 30, 80]))
    assert life(inputs | {"stress_scale": "0.1 GPa"}, history=bare) == pytest.approx(expected)
    assert life(inputs | {"stress_scale": 2}, history=history([5, 50, 15, 40])) == pytest.approx(expected)
    with pytest.raises(InputError, match="no unit"):
        life(inputs, history=bare)
    with pytest.raises(InputError, match="needs a unit"):
        life(inputs | {"stress_scale": 100}, history=bare)
    compact = WALKER | {"a0": "12 mm", "a_final": "30 mm", "width": "48 mm", "thickness": "12 mm"}
    in_newtons = pd.DataFrame({"load [N]": [500, 5000, 1500, 4000]})
    by_scale = life(compact | {"load_scale": "5 kN"}, "compact", history=bare)
    assert by_scale == pytest.approx(life(compact, "compact", history=in_newtons))


@pytest.mark.parametrize(
    ("keys", "inputs", "says"),
    [
        ({"history": pd.DataFrame({"pressure [MPa]": [1, 9]})}, {}, "gives a pressure"),
        ({"history": pd.DataFrame({"load [kN]": [1, 9]})}, {}, "needs a stress"),
        ({"history": history([1, 9])}, {"stress_max": "9 MPa"}, "leave stress_max out"),
        ({"history": history([1, 9])}, {"wheeler_m": 1}, "unknown input"),
        ({"history": history([1, 9]), "blocks": blocks((9, 1, 1))}, {}, "Keep one"),
        ({"blocks": blocks((1, 9, 1))}, {}, "make no cycle"),
        ({"blocks": blocks((9, 1, 1)).iloc[:, [0, 2]]}, {}, "gives only the maximum"),
        ({"ranges": "Weibull(shape=1, scale=9) MPa"}, {}, "either R or stress_mean"),
        ({"ranges": "Normal(mean=9, sd=9) MPa"}, {"R": 0}, "below zero"),
        ({"ranges": "Weibull(shape=1, scale=9) MPa", "retardation": "wheeler"}, {"R": 0}, "needs the order"),
        ({"history": history([1, 9]), "retardation": "willenborg", "law": "paris"}, {}, "does not depend on R"),
    ],
)
def test_loads_that_could_be_misread_are_refused(keys, inputs, says):
    with pytest.raises(InputError, match=says):
        life(PANEL | WALKER | inputs, **keys)


@pytest.mark.parametrize("law", [WALKER, NASGRO])
@pytest.mark.parametrize("keys", [{}, {"retardation": "wheeler"}])
@pytest.mark.parametrize("more", [{}, {"c0": "6 mm", "thickness": "40 mm"}])
def test_a_history_that_only_compresses_is_a_result(law, keys, more):
    inputs = PANEL | law | more | (WHEELER if keys else {})
    found = risk(
        inputs, "surface-crack" if more else "centre-crack", history=history([-90, -9, -50, 0]), at=[1e9], **keys
    )
    assert found.life["never_fails"] == 1 and levels(found.findings)["closed"] == "warn"


@pytest.mark.parametrize(("shape", "n"), [(0.7, 3), (1, 4), (2, 2.5)])
def test_weibull_ranges_act_as_their_equivalent_range(shape, n):
    inputs, equivalent = PANEL | {"C": 1e-11, "n": n, "R": 0.2}, 12 * math.gamma(1 + n / shape) ** (1 / n)
    expected = life(inputs | {"stress_max": f"{equivalent / 0.8} MPa"})
    assert life(inputs, ranges=f"Weibull(shape={shape}, scale=12) MPa") == pytest.approx(expected, rel=1e-3)


def test_ranges_about_a_mean_against_quadrature():
    def rate(size):
        return loop.walker.py_func(30 + size / 2, 30 - size / 2) * math.exp(-size / 20) / 20

    equivalent = ((quad(rate, 0, 60)[0] + quad(rate, 60, 1000)[0]) / 1e-10) ** (1 / 3)
    found = life(PANEL | WALKER | {"stress_mean": "30 MPa"}, ranges="Exponential(mean=20) MPa")
    assert found == pytest.approx(life(PANEL | WALKER | {"stress_max": f"{equivalent} MPa", "R": 0}), rel=2e-3)


@pytest.mark.slow
def test_each_random_range_has_its_chance_of_breaking_the_part():
    sizes = np.geomspace(0.002, 1, 20_000)
    cycles = 2 * (sizes[0] ** -0.5 - sizes**-0.5) / (1e-11 * 6 * 15**3 * np.pi**1.5)
    hazard = cumulative_trapezoid(np.exp(-30 / np.sqrt(np.pi * sizes) / 15), cycles, initial=0)
    wanted = np.array([1e-4, 1e-2, 0.5])
    at = np.interp(-np.log1p(-wanted), hazard, cycles)
    inputs = {"C": 1e-11, "n": 3, "R": 0, "a0": "2 mm", "K_Ic": f"30 {K}"}
    for point, pf in zip(
        risk(inputs, "infinite-plate", ranges="Exponential(mean=15) MPa", at=at).curve, wanted, strict=True
    ):
        assert point["pf"] == pytest.approx(pf, abs=4 * point["pf_error"] + 0.01 * pf)


def rates_of_walker(ratios):
    rows = [(R, dK, loop.walker.py_func(dK / (1 - R), R * dK / (1 - R))) for R in ratios for dK in (4, 7 + R, 60)]
    return pd.DataFrame(rows, columns=["R", f"dK [{K}]", "dadN [m/cycle]"])


@pytest.mark.parametrize("R", [-1, 0, 0.3, 0.8])
def test_a_table_of_walkers_law_is_that_law(R):
    inputs = PANEL | {"stress_max": "100 MPa", "R": R}
    found = risk(inputs, law="table", rates=rates_of_walker([0, 0.5, 0.8]))
    assert found.life["median"] == pytest.approx(life(inputs | WALKER), rel=1e-4)
    assert (levels(found.findings)["extrapolation"] == "pass") == (R in (0, 0.3))


@pytest.mark.slow
def test_a_table_serves_under_a_history_with_retardation_and_scatter():
    keys = {"history": history(noise(300, 25)), "retardation": "willenborg"}
    inputs, table = PANEL | WILLENBORG | {"b_m": 0.2}, rates_of_walker([0, 0.5, 0.999])
    assert life(inputs, rates=table, **keys) == pytest.approx(life(inputs | WALKER, **keys), rel=1e-3)
    spread = risk(PANEL | {"stress_max": "99 MPa", "R": 0, "s": 0.3}, rates=table, at=[3e4]).life["sd_log"]
    assert spread == pytest.approx(0.3, rel=0.01)


def test_a_table_with_knees_against_quadrature():
    dK, rate = [2, 3, 10, 20, 25], [1e-11, 2e-9, 1e-7, 1e-6, 2e-5]

    def slowness(a):
        return math.exp(-np.interp(math.log(80 * loop.centre_crack(a)), np.log(dK), np.log(rate)))

    table = pd.DataFrame({f"dK [{K}]": dK, "dadN [m/cycle]": rate})
    found = life(PANEL | {"a0": "0.3 mm", "a_final": "20 mm", "stress_max": "80 MPa", "R": 0}, rates=table)
    assert found == pytest.approx(quad(slowness, 3e-4, 0.02, limit=400, points=[4.5e-4, 5e-3])[0], rel=1e-3)
    with pytest.raises(InputError, match="row 3: at R = 0 the rate must rise"):
        life(PANEL | {"stress_max": "80 MPa", "R": 0}, rates=table.assign(**{"dadN [m/cycle]": [1, 3, 2, 4, 5]}))


def test_extrapolation_is_measured_by_the_share_of_the_damage(sheet_fit):
    """A million tiny cycles outside the tested range do a known share of the damage."""
    inputs, n = PANEL | {"a_final": "6 mm"}, sheet_fit.summary()["median"]["n"]
    for share, level in ((0.03, "pass"), (0.7, "fail")):
        table = blocks((100, 10, 0.01), (5, 0.5, 0.01 * share / (1 - share) * 20**n))
        found = risk(inputs, uses=[sheet_fit], blocks=table, method="monte-carlo", samples=1000)
        (finding,) = (one for one in found.findings if one.code == "extrapolation")
        assert finding.level == level and finding.value == pytest.approx(share, abs=0.03)


@pytest.mark.slow_for("law1")
@pytest.mark.parametrize("law", [WALKER, NASGRO])
def test_corrosion_fatigue_under_service_loads(law):
    pit = {name: value for name, value in Case("", "", PIT).inputs.items() if name != "stress"} | law

    def days(inputs, **keys):
        return calib.propagate("pit-to-crack", inputs=pit | inputs, at_unit="day", **keys).life["median"]

    constant = days({"stress": "90 MPa", "R": 0.1, "frequency": "0.001 Hz"})
    assert days({}, history=history([9, 90] * 3), pass_duration="3000 s") == pytest.approx(constant, rel=3e-3)
    narrow = {"ranges": "Uniform(lower=80.99, upper=81.01) MPa", "samples": 1000, "method": "monte-carlo"}
    assert days({"R": 0.1, "frequency": "0.001 Hz"}, **narrow) == pytest.approx(constant, rel=5e-3)
    overloads = {"blocks": blocks((150, 9, 1), (90, 9, 99)), "pass_duration": "1 day"}
    assert days(WHEELER, retardation="wheeler", **overloads) > 1.5 * days({}, **overloads)


@pytest.mark.slow_for("peaks0", "peaks1", "peaks3", "peaks4")
@pytest.mark.parametrize(
    ("peaks", "a0", "keys"),
    [
        (17 * np.random.default_rng(1).weibull(2, 200_000), 0.002, {}),
        (30 * np.random.default_rng(1).weibull(2, 20_000), 0.0005, {}),
        (np.r_[150, np.linspace(29.8, 30.2, 5000)], 0.00312, {}),
        (np.r_[100, np.full(5000, 30)], 0.00315, {}),
        (np.r_[100, np.full(5000, 30)], 0.003, {"retardation": "wheeler"}),
    ],
)
def test_cycles_that_pass_their_threshold_on_the_way(peaks, a0, keys):
    expected = loop.life(loop.centre_crack, loop.nasgro, peaks, 0 * peaks, a0, 0.015)
    inputs = PANEL | NASGRO | {"a0": f"{a0} m", "a_final": "15 mm"} | (WHEELER | {"wheeler_m": 0} if keys else {})
    record = history(np.column_stack([0 * peaks, peaks]).ravel())
    assert life(inputs, history=record, **keys) == pytest.approx(expected, rel=0.02)


def test_a_crack_that_does_not_grow_can_still_be_broken():
    inputs = PANEL | NASGRO | {"K_Ic": f"30 {K}"}
    assert life(inputs, blocks=blocks((150, 148, 1000), (300, 297, 1))) == pytest.approx(1000.5)
    ranges = {"ranges": "Weibull(shape=0.9, scale=12) MPa", "method": "monte-carlo", "samples": 1000, "at": [1e9]}
    assert life(PANEL | WALKER | {"K_Ic": f"30 {K}", "stress_mean": "-160 MPa"}, **ranges) > 1e14
