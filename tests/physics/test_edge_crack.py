"""The edge crack in each place that takes a geometry, against SciPy."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import calib

WIDTH, C, N = 0.05, 1e-11, 3.0
PART = {"width": "50 mm", "stress_max": "60 MPa", "bending_max": "40 MPa", "R": 0}


def intensity(a, stress=60.0, bending=40.0):
    x = a / WIDTH
    t = np.pi * x / 2
    tension = stress * (0.752 + 2.02 * x + 0.37 * (1 - np.sin(t)) ** 3)
    loads = tension + bending * (0.923 + 0.199 * (1 - np.sin(t)) ** 4)
    return np.sqrt(np.pi * a * np.tan(t) / t) / np.cos(t) * loads


def cycles(start, end, *loads):
    return quad(lambda a: 1 / (C * intensity(a, *loads) ** N), start, end, epsrel=1e-10)[0]


@pytest.mark.parametrize(("stress", "bending", "factors"), [(1, 0, [1.3667, 2.8266]), (0, 1, [1.0355, 1.4752])])
def test_reduce_gives_the_known_factors(stress, bending, factors):
    record = pd.DataFrame({"specimen": 1, "cycles": [0, 1000, 2000], "a [mm]": [5, 15, 35]})
    loads = {"stress_max": f"{stress} MPa", "bending_max": f"{bending} MPa"}
    rates = calib.reduce(record, geometry="edge-crack", **PART | loads)
    ranges = rates.filter(like="dK").to_numpy().ravel()
    assert ranges / np.sqrt(np.pi * np.array([0.01, 0.025])) == pytest.approx(factors, abs=5e-5)


@pytest.mark.slow
def test_crack_path_recovers_the_law():
    random = np.random.default_rng(1)
    sizes = np.linspace(0.005, 0.025, 9)
    steps = np.array([cycles(*ends) for ends in pairwise(sizes)])
    levels = np.exp(0.03 * random.standard_normal((6, 1)) + 0.02 * random.standard_normal((6, 8)))
    records = pd.concat(
        pd.DataFrame({"specimen": i, "cycles": np.r_[0, np.cumsum(steps * level)], "a [m]": sizes})
        for i, level in enumerate(levels)
    )
    fit = calib.fit("crack-path", records, geometry="edge-crack", bend=False, seed=1, draws=300, tune=300, **PART)
    draws = fit.posterior()
    assert np.median(draws["n"]) == pytest.approx(N, abs=0.05)
    assert np.median(draws["C"] * 25 ** draws["n"]) == pytest.approx(C * 25**N, rel=0.05)


@pytest.mark.parametrize(("stress", "bending"), [(60, 0), (0, 90), (60, 40), (60, -30)])
def test_crack_growth_ends_at_the_toughness(stress, bending):
    loads = {"stress_max": f"{stress} MPa", "bending_max": f"{bending} MPa"}
    inputs = PART | loads | {"a0": "2 mm", "K_Ic": "50 MPa*sqrt(m)", "C": C, "n": N}
    critical = brentq(lambda a: intensity(a, stress, bending) - 50, 0.002, 0.049)
    risk = calib.propagate("crack-growth", geometry="edge-crack", inputs=inputs, seed=1)
    assert risk.life["median"] == pytest.approx(cycles(0.002, critical, stress, bending), rel=1e-6)


def test_creep_crack_integrates_the_q_law():
    law = {"B": 1e-14, "m": 2.0, "n": 3.0, "df1": 5e4, "df2": 4e3}

    def rate(a):
        K = intensity(a)
        energy = law["df1"] - law["df2"] * np.log(K / 1.372)
        return law["B"] * 60 ** law["m"] * K ** law["n"] * np.exp(-energy / (8.314462618 * 900))

    inputs = law | {"df1": "5e4 J/mol", "df2": "4e3 J/mol", "a0": "2 mm", "a_final": "20 mm", "width": "50 mm"}
    inputs |= {"stress": "60 MPa", "bending_max": "40 MPa", "temperature": "900 K"}
    risk = calib.propagate("creep-crack", geometry="edge-crack", inputs=inputs, at_unit="s", seed=1)
    assert risk.life["median"] == pytest.approx(quad(lambda a: 1 / rate(a), 0.002, 0.02)[0], rel=1e-3)
    assert "bending" in [finding.code for finding in risk.findings]


@pytest.mark.parametrize("ending", [{}, {"a_final": "24 mm"}])
@pytest.mark.parametrize("a0", [2.0, 2.7, 3.4, 17.0])
def test_fracture_at_a_passing_peak_of_K(a0, ending):
    toughness = 0.999 * max(intensity(np.linspace(0.01, 0.03, 2001), -40, 100))
    critical = brentq(lambda a: intensity(a, -40, 100) - toughness, 0.002, 0.0213)
    inputs = PART | ending | {"stress_max": "-40 MPa", "bending_max": "100 MPa", "a0": f"{a0} mm", "C": C, "n": N}
    risk = calib.propagate("crack-growth", geometry="edge-crack", inputs=inputs | {"K_Ic": f"{toughness} MPa*sqrt(m)"})
    assert risk.life["median"] == pytest.approx(cycles(a0 / 1000, critical, -40, 100), rel=1e-5)


def test_loads_that_close_the_crack_are_refused():
    record = pd.DataFrame({"specimen": 1, "cycles": [0, 1000], "a [mm]": [3, 5]})
    with pytest.raises(calib.InputError, match="do not open the crack"):
        calib.reduce(record, geometry="edge-crack", **PART | {"bending_max": "-70 MPa"})
