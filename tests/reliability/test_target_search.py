"""The search for a target life, on curves that are given exactly, with a stated error of 1%."""

import numpy as np
import pytest
from scipy import stats
from support import levels

from calib.reliability.checks import of_estimates
from calib.reliability.curve import Target
from calib.reliability.inverse import life_at
from calib.reliability.methods.task import Estimate

LIFE = stats.lognorm(0.1, scale=1e5)
TARGET = 1e-6
STARTS = np.geomspace(4e4, 1.5e5, 25)


def found_on(curve, start):
    def estimate_at(time):
        pf = curve(time)
        return Estimate(pf, 0.01 * pf) if pf > 1e-30 else Estimate(3e-5, 0.0, is_upper_bound=True)

    return life_at(TARGET, estimate_at, start, 10.0)


def level_at(pf):
    """Lives past the one at `pf` are doubled."""
    edge = LIFE.ppf(pf)
    return lambda time: LIFE.cdf(time) if time < edge else max(pf, LIFE.cdf(time / 2))


@pytest.mark.parametrize("level", [0.9, 0.97, 0.99, 1.0, 1.01, 1.03, 1.1])
def test_the_life_is_never_past_the_target(level):
    """To within twice the search's last move of 0.2%, and three errors of the probability."""
    curve = level_at(level * TARGET)
    assert max(curve(0.996 * found_on(curve, start).life) for start in STARTS) < 1.03 * TARGET


@pytest.mark.parametrize(("level", "factor"), [(1.03, 1), (0.95, 2)])
def test_a_level_stretch_beside_the_target_is_crossed(level, factor):
    lives = [found_on(level_at(level * TARGET), start).life for start in STARTS]
    assert lives == pytest.approx([factor * LIFE.ppf(TARGET)] * len(STARTS), rel=0.003)


def test_a_move_to_where_no_failure_is_seen_is_taken_back():
    lives = [found_on(lambda time: LIFE.cdf(time // 2e4 * 2e4), start).life for start in STARTS]
    assert lives == pytest.approx([8e4] * len(STARTS), rel=0.003)


@pytest.mark.parametrize(("error", "found"), [(0.3, {"target": "warn"}), (0.02, {})])
def test_a_life_with_a_large_error_is_warned_of(error, found):
    assert levels(of_estimates([], [Target(TARGET, 6e4, error, 5e4)])) == found
