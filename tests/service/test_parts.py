"""The geometries of real parts, the failure assessment diagram, and cracks that go through the wall."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from support import levels

import calib
from calib import InputError
from calib.physics.geometries import GEOMETRIES
from calib.physics.service.assessment import Diagram
from calib.physics.surface_cracks import front

K = "MPa*sqrt(m)"
PARIS = {"C": 1e-11, "n": 3, "R": 0}
STEEL = {"yield_strength": "360 MPa", "tensile_strength": "460 MPa", "modulus": "207 GPa"}
PIPE = {"a0": "2 mm", "c0": "5 mm", "diameter": "220 mm", "thickness": "10 mm"}


def risk(geometry, inputs, **keys):
    return calib.propagate("crack-growth", geometry=geometry, inputs=inputs, sensitivity=False, **keys)


def ending(found):
    return max(found.results["endings"], key=found.results["endings"].get)


def height(Lr):
    if Lr <= 1:
        return (1 + Lr**2 / 2) ** -0.5 * (0.3 + 0.7 * math.exp(-0.575 * Lr**6))
    hardening = 0.3 * (1 - 360 / 460)
    return height(1) * Lr ** ((hardening - 1) / (2 * hardening)) if Lr < 820 / 720 else 0.0


@pytest.mark.parametrize(
    ("ratio", "sides", "factor"), [(0.1, 1, 2.7727), (0.1, 2, 2.7865), (1, 1, 1.3061), (1, 2, 1.4721)]
)
def test_a_crack_at_a_hole_against_a_dislocation_solution(ratio, sides, factor):
    found = GEOMETRIES["hole-crack"].intensity(0.003 * ratio, 1.0, 0.003, sides)
    assert found / math.sqrt(math.pi * 0.003 * ratio) == pytest.approx(factor, rel=0.006)


def test_the_checked_factors_of_a_corner_crack_and_a_pipe():
    corner = GEOMETRIES["hole-corner-crack"].front
    bore, face, _ = np.array(corner(0.002, 0.004, 1.0, 0.004, 0.004, 1)) / math.sqrt(math.pi * 0.002)
    assert (face, bore) == pytest.approx((1.0050, 1.8713), abs=1e-4)
    assert corner(0.002, 0.0020001, 1, 0.004, 0.004, 2) == pytest.approx(
        corner(0.002, 0.0019999, 1, 0.004, 0.004, 2), rel=0.01
    )
    assert GEOMETRIES["pipe-axial-crack"].front(0.004, 0.008, 10, 0.22, 0.01)[:2] == pytest.approx(
        (12, 9.81), abs=0.005
    )


def test_sides_is_a_key_or_an_input():
    inputs = PARIS | {"a0": "1 mm", "a_final": "9 mm", "radius": "3 mm", "stress_max": "100 MPa"}
    both = risk("hole-crack", inputs, sides=2).life["median"]
    assert both == risk("hole-crack", inputs | {"sides": 2}).life["median"] < risk("hole-crack", inputs).life["median"]
    with pytest.raises(InputError, match="Give 1 or 2"):
        risk("hole-crack", inputs, sides=1.5)


@pytest.mark.parametrize("toughness", [14, 19, 40])
def test_a_table_of_factors_with_a_peak_against_quadrature(toughness):
    sizes, factors = [0.001, 0.003, 0.004, 0.02], [1.1, 1.6, 1.0, 1.3]

    def intensity(a):
        return 100 * np.interp(a, sizes, factors) * np.sqrt(np.pi * a)

    grid = np.linspace(0.001, 0.05, 50_000)
    end = grid[np.argmax(intensity(grid) >= toughness)]
    expected = quad(lambda a: 1 / (1e-11 * intensity(a) ** 3), 0.001, end, points=sizes, limit=200)[0]
    table = pd.DataFrame({"a [mm]": 1e3 * np.array(sizes), "Y": factors})
    found = risk("table", PARIS | {"a0": "1 mm", "stress_max": "100 MPa", "K_Ic": f"{toughness} {K}"}, factors=table)
    assert found.life["median"] == pytest.approx(expected, rel=1e-3)
    assert ("validity" in levels(found.findings)) == (end > 0.025)


def test_the_checked_heights_of_the_diagram():
    diagram = Diagram(360.0, 460.0, 207_000.0)
    assert diagram.height(np.array([0.6, 1, 1.1, 1.14])) == pytest.approx([0.9035, 0.5666, 0.2862, 0], abs=1e-4)
    Lr = np.array([0.01, 0.6, 1, 1.1])
    assert diagram.usage(0.7 * diagram.height(Lr), 0.7 * Lr) == pytest.approx(0.7, rel=1e-5)


@pytest.mark.parametrize(
    ("stress", "toughness", "how"), [(100, 30, "fracture"), (250, 90, "fracture"), (250, 400, "collapse")]
)
def test_a_centre_crack_ends_on_the_diagram(stress, toughness, how):
    def intensity(a):
        return stress * math.sqrt(math.pi * a / math.cos(math.pi * a / 0.1))

    end = brentq(lambda a: intensity(a) / toughness - height(stress / (1 - 20 * a) / 360), 0.005, 0.049)
    inputs = PARIS | STEEL | {"a0": "5 mm", "width": "100 mm", "K_Ic": f"{toughness} {K}"}
    found = risk("centre-crack", inputs | {"stress_max": f"{stress} MPa"}, assessment="fad")
    assert found.life["median"] == pytest.approx(quad(lambda a: 1e11 / intensity(a) ** 3, 0.005, end)[0], rel=1e-3)
    assert ending(found) == how and "failure-assessment-diagram" in found.plot()
    too_much = risk("centre-crack", inputs | {"stress_max": "400 MPa"}, assessment="fad")
    assert too_much.life["failed_at_start"] == 1


def grown_until(intensities, margin, a0=0.002, c0=0.005):
    """The cycles, depth and half-length when the margin runs out, by SciPy."""

    def event(_, sizes):
        return margin(*sizes)

    event.terminal = True
    found = solve_ivp(
        lambda _, x: 1e-11 * np.array(intensities(*x)[:2]) ** 3,
        (0, 1e9),
        [a0, c0],
        events=event,
        rtol=1e-9,
        atol=0,
        first_step=1,
    )
    return found.t[-1], *found.y[:, -1]


def test_a_surface_crack_under_bending_ends_on_the_diagram():
    def intensities(a, c):
        return front(a, c, 0.01, 0.2, 200, 100)

    def margin(a, c):
        left = 1 - a / 0.01 / (1 + 0.01 / c)
        return height((100 + math.hypot(100, 600 * left)) / (3 * left**2) / 360) - intensities(a, c)[2] / 70

    inputs = PARIS | STEEL | {"a0": "2 mm", "c0": "5 mm", "thickness": "10 mm", "width": "200 mm", "K_Ic": f"70 {K}"}
    found = risk("surface-crack", inputs | {"stress_max": "200 MPa", "bending_max": "100 MPa"}, assessment="fad")
    cycles, a, c = grown_until(intensities, margin)
    assert found.life["median"] == pytest.approx(cycles, rel=1e-3) and ending(found) == "fracture"
    assert found.results["final_size"] == pytest.approx({"a": a, "c": c}, rel=2e-3)


def in_pipe(pressure):
    return lambda a, c: GEOMETRIES["pipe-axial-crack"].front(a, c, pressure, 0.22, 0.01)


def through_pipe(c, pressure):
    return 10 * pressure * math.sqrt(math.pi * c * (1 + 1600 * c * c))


def test_a_leak_is_told_from_a_break_and_the_crack_can_go_on():
    inputs = PARIS | PIPE | {"pressure_max": "10 MPa", "K_Ic": f"60 {K}"}
    leak, _, length = grown_until(in_pipe(10), lambda a, c: 0.01 - a)
    ended = risk("pipe-axial-crack", inputs)
    assert ended.life["median"] == pytest.approx(leak, rel=1e-3) and ending(ended) == "breakthrough"
    assert ending(risk("pipe-axial-crack", inputs | {"K_Ic": f"12 {K}"})) == "fracture"

    end = brentq(lambda c: through_pipe(c, 10) - 60, length, 1)
    after = quad(lambda c: 1e11 / through_pipe(c, 10) ** 3, length, end)[0]
    found = risk("pipe-axial-crack", inputs, breakthrough="continues")
    assert found.life["median"] == pytest.approx(leak + after, rel=1e-3) and ending(found) == "fracture"
    assert found.results["leak"]["share"] == 1
    assert found.results["leak"]["life_after_median"] == pytest.approx(after, rel=2e-3)
    assert ending(risk("pipe-axial-crack", inputs | {"a_final": "20 mm"}, breakthrough="continues")) == "final-size"


@pytest.mark.parametrize(("pressure", "leaks"), [(12, 1), (30, 0)])
def test_a_ligament_that_tears_leaks_only_if_the_through_crack_holds(pressure, leaks):
    def margin(a, c):
        bulging = (1 - 100 * a / math.sqrt(1 + 1600 * c * c)) / (1 - 100 * a)
        return 1.2 * bulging * 10 * pressure / 360 - 820 / 720 if a < 0.01 else 1.0

    inputs = PARIS | PIPE | STEEL | {"pressure_max": f"{pressure} MPa", "K_Ic": f"400 {K}"}
    tears = grown_until(in_pipe(pressure), margin)[0]
    ended = risk("pipe-axial-crack", inputs, assessment="fad")
    assert ended.life["median"] == pytest.approx(tears, rel=3e-3) and ending(ended) == "collapse"
    found = risk("pipe-axial-crack", inputs, assessment="fad", breakthrough="continues")
    assert found.results["leak"]["share"] == leaks
    assert (found.life["median"] > 1.01 * tears) == leaks


def test_a_surface_crack_in_order_is_as_long_lived_as_its_blocks_say():
    """The second block alone would end the life, so the first only delays that by what it has not grown."""
    inputs = {"C": 1e-11, "n": 3} | PIPE
    alone = risk("pipe-axial-crack", inputs | {"R": 0, "pressure_max": "10 MPa"}).life["median"]
    table = pd.DataFrame({"pressure_max [bar]": [50, 100], "R": 0, "cycles": [4 * alone, 2 * alone]})
    found = risk("pipe-axial-crack", inputs, blocks=table)
    assert found.life["median"] == pytest.approx(4.5 * alone, rel=2e-3) and levels(found.findings)["sequence"] == "warn"


@pytest.mark.parametrize(
    ("geometry", "inputs"),
    [
        ("pipe-axial-crack", PIPE | {"pressure_max": "1 MPa", "diameter": "2 m"}),
        (
            "hole-corner-crack",
            {"a0": "1 mm", "c0": "1 mm", "radius": "20 mm", "thickness": "3 mm", "stress_max": "9 MPa"},
        ),
    ],
)
def test_a_part_outside_its_solution_is_flagged(geometry, inputs):
    assert levels(risk(geometry, PARIS | inputs).findings)["validity"] == "warn"


def test_a_pipe_without_a_bore_is_refused():
    with pytest.raises(InputError, match="thicker than half the diameter"):
        risk("pipe-axial-crack", PARIS | PIPE | {"pressure_max": "1 MPa", "diameter": "15 mm"})


def test_a_narrow_dip_in_a_table_of_factors_is_seen():
    sizes, factors = np.array([1, 9.9, 10, 10.1, 40]) / 1e3, [1, 1, 0.1, 1, 1]
    expected = quad(lambda a: 1e5 / (np.interp(a, sizes, factors) ** 2 * np.pi * a) ** 1.5, 0.001, 0.04, points=sizes)[
        0
    ]
    inputs = PARIS | {"a0": "1 mm", "a_final": "40 mm", "stress_max": "100 MPa"}
    found = risk("table", inputs, factors={"a [m]": sizes, "Y": factors})
    assert found.life["median"] == pytest.approx(expected, rel=0.01)
