"""Growth through the cycles of a pass in their order, with retardation after overloads.

A crack is a place on its course, so no geometry is needed. The functions of single numbers compile into kernels.
"""

import math
from typing import NamedTuple

import numpy as np

from calib.core.records import Array, Numeric
from calib.physics.allocating import not_allocating
from calib.physics.on_demand import compiled
from calib.physics.service.course import ARRESTED, Course, Outcome
from calib.physics.service.cycle_rates import CycleLaw, cycle_rate
from calib.physics.service.spectrum import Stretches

RETARDATIONS = ("none", "wheeler", "willenborg")
_WHEELER, _WILLENBORG = 1, 2
_MOST_PASSES, _FOLLOWED_IF_LONG = 400, 4
_PROBED = 128
"""With more passes than this left, the mean rate is exact enough."""
# Positions in a state: the tip, the front of the plastic zones, the age, the step of the course, and how it ended.
TIP, FRONT, AGE, STEP, ENDED = range(5)
_BROKEN, _AT_END = 1, 2
# Rows of a course.
CYCLES, DISTANCE, K_SQUARED, USAGE_SQUARED = range(4)


class Retardation(NamedTuple):
    """`model` is a position in `RETARDATIONS`. The plastic zone is `zone` K². `strength` is m, or the shutoff ratio."""

    model: float = 0.0
    zone: float = 0.0
    strength: float = 0.0
    K_th: float = 0.0


class Following(NamedTuple):
    """The last `passes` are taken in order, and the others skipped at the mean rate, with `probes` between skips."""

    passes: int
    probes: bool


class Cracked(NamedTuple):
    """All that decides one part's growth. `speed` multiplies its rates."""

    law: Array
    table: Array
    retardation: Retardation
    speed: float


def retardation_rows(parts: int, *fields: Numeric) -> Array:
    """The fields of `Retardation`, with a row for each part."""
    return np.column_stack([np.broadcast_to(np.ravel(x), parts).astype(float) for x in fields or Retardation()])


def steady_growth(law: CycleLaw, retardation: Array, loads: Stretches, K: Array) -> Array:
    """The mean growth in a cycle of a repeating pass, were the greatest K to stay at each of K (parts, sizes)."""
    return compiled(_steady_growths)(law.rows, law.table, retardation, loads, np.ascontiguousarray(K, dtype=float))


def marched(
    law: CycleLaw, retardation: Array, speed: Array, loads: Stretches, course: Course, following: Following
) -> Outcome:
    points = course.points
    ways = np.stack([points.cycles, points.distance, points.K**2, points.usage**2], axis=1)
    ways[course.last == ARRESTED, DISTANCE, -1] = 1e300  # a crack that has stopped still meets the rest of the pass
    mean_life = course.under_greatest_load().life
    life, place, ended = compiled(_lives)(law.rows, law.table, retardation, speed, loads, ways, mean_life, following)
    outcome = course.outcome(life, place, ended != _AT_END)
    return outcome._replace(endings=np.where(np.isinf(life), "", outcome.endings))


def _steady_growths(rows: Array, table: Array, retardation: Array, loads: Stretches, K: Array) -> Array:
    growth, way, state = np.empty(K.shape), np.zeros((4, 2)), np.zeros(5)
    greatest, count = int(np.argmax(loads.peak)), len(loads.peak)
    way[DISTANCE, 1] = 1e300
    for i in range(len(rows)):
        model, zone, strength, K_th = retardation[i]
        part = Cracked(rows[i], table, Retardation(model, zone, strength, K_th), 1.0)
        for size in range(K.shape[1]):
            way[K_SQUARED], state[:] = K[i, size] ** 2, 0.0
            # The greatest load always makes a new front, so a pass that starts there needs no memory.
            _through(part, loads, greatest, count, way, state)
            _through(part, loads, 0, greatest, way, state)
            growth[i, size] = state[TIP] / state[AGE]
    return growth


def _lives(
    rows: Array,
    table: Array,
    retardation: Array,
    speed: Array,
    loads: Stretches,
    ways: Array,
    mean_life: Array,
    following: Following,
) -> Array:
    found, state = np.zeros((3, len(rows))), np.zeros(5)
    for i in range(len(rows)):
        model, zone, strength, K_th = retardation[i]
        part, way = Cracked(rows[i], table, Retardation(model, zone, strength, K_th), speed[i]), ways[i]
        state[:] = 0.0
        state[AGE] = (
            _life(part, loads, way, state, mean_life[i], following) if mean_life[i] < math.inf else mean_life[i]
        )
        step = int(state[STEP])
        found[0, i], found[1, i], found[2, i] = state[AGE], step + _share(way, step, state[TIP]), state[ENDED]
    return found


def _life(part: Cracked, loads: Stretches, way: Array, state: Array, mean_life: float, following: Following) -> float:
    """The mean rate ignores how K rises within a pass. A probe, which is one pass in order, measures that `gain`.

    Should the passes run out, the part counts as broken then, which is the safe side.
    """
    in_pass, gain = loads.cycles.sum(), 0.0
    followed = min(following.passes, _FOLLOWED_IF_LONG) if mean_life > _PROBED * in_pass else following.passes
    for done in range(_MOST_PASSES):
        left = (mean_life - _along(way, CYCLES, int(state[STEP]), state[TIP])) / in_pass
        skipped = np.floor(left) - followed + 1
        if not following.probes:
            if skipped > 0:
                _skip(way, state, skipped * in_pass, skipped * in_pass)
        elif left > _PROBED + 1 and (done > 0 or part.retardation.model == 0):  # the first overload is yet to come
            skipped = np.floor(left - _PROBED)
            _skip(way, state, skipped * in_pass, skipped * in_pass)
        elif done > 1 and skipped > 0:
            skipped = min(skipped, np.floor(left / 3))
            more = gain * left * math.log(left / (left - skipped))  # the gain goes as one over the passes left
            _skip(way, state, skipped * in_pass, (skipped + more) * in_pass)
        before = _along(way, CYCLES, int(state[STEP]), state[TIP])
        _through(part, loads, 0, len(loads.cycles), way, state)
        if state[ENDED]:
            break
        gain = min(max((_along(way, CYCLES, _step_at(way, state), state[TIP]) - before) / in_pass - 1, -0.3), 0.3)
    return float(state[AGE])


def _step_at(way: Array, state: Array) -> int:
    while state[STEP] < way.shape[1] - 2 and state[TIP] >= way[DISTANCE, int(state[STEP]) + 1]:
        state[STEP] += 1
    return int(state[STEP])


def _share(way: Array, step: int, tip: float) -> float:
    length = way[DISTANCE, step + 1] - way[DISTANCE, step]
    return float(min((tip - way[DISTANCE, step]) / length, 1.0)) if length > 0 else 0.0


def _along(way: Array, row: int, step: int, tip: float) -> float:
    return float(way[row, step] + _share(way, step, tip) * (way[row, step + 1] - way[row, step]))


def _skip(way: Array, state: Array, cycles: float, worth: float) -> None:
    """Whole passes, which are `worth` so many cycles of the course. The plastic zone ahead of the tip grows as K²."""
    step = int(state[STEP])
    zone = (state[FRONT] - state[TIP]) / _along(way, K_SQUARED, step, state[TIP])
    reached = _along(way, CYCLES, step, state[TIP]) + worth
    while step < way.shape[1] - 2 and way[CYCLES, step + 1] < reached:
        step += 1
    share = min((reached - way[CYCLES, step]) / max(way[CYCLES, step + 1] - way[CYCLES, step], 1e-300), 1.0)
    tip = way[DISTANCE, step] + share * (way[DISTANCE, step + 1] - way[DISTANCE, step])
    state[TIP], state[STEP], state[AGE] = tip, step, state[AGE] + cycles
    state[FRONT] = tip + zone * _along(way, K_SQUARED, step, tip)


def _rate(part: Cracked, loads: Stretches, stretch: int, greatest_K: float, ahead: float) -> float:
    """Of one stretch, with the front of the plastic zones `ahead` of the tip."""
    model, zone, strength, K_th = part.retardation
    total = 0.0
    for i in range(loads.first[stretch], loads.first[stretch + 1]):
        K, log_range, factor = greatest_K * loads.high[i], loads.log_range[i], loads.share[i]
        if model != 0 and K > 0 and zone * K * K < ahead:
            if model == _WHEELER:
                factor *= (zone * K * K / ahead) ** strength
            else:
                K, log_range = _willenborg(K, log_range, math.sqrt(ahead / zone), strength, K_th)
        total += factor * cycle_rate(part.law, part.table, K, log_range)
    return total * part.speed


def _willenborg(K: float, log_range: float, K_needed: float, shutoff: float, K_th: float) -> tuple[float, float]:
    """The cycle after both its ends are lowered. That never takes its least K below zero, or further below."""
    less = max(1 - K_th / K, 0.0) / (shutoff - 1) * (K_needed - K)
    least = K * (1 - math.exp(log_range))
    if less >= K:
        return 0.0, 0.0
    return K - less, math.log(1 - max(least - less, min(least, 0.0)) / (K - less))


@not_allocating
def _through(part: Cracked, loads: Stretches, first: int, last: int, way: Array, state: Array) -> None:
    """Some stretches, or as many of them as the part survives. Steps are of one cycle, or by Simpson's rule."""
    tip, front, age, step, ended = state[TIP], state[FRONT], state[AGE], int(state[STEP]), 0
    for stretch in range(first, last):
        cycles_left, peak_squared, stride = loads.cycles[stretch], max(loads.peak[stretch], 0.0) ** 2, math.inf
        zone = part.retardation.zone * peak_squared
        while cycles_left > 0:
            while step < way.shape[1] - 2 and tip >= way[DISTANCE, step + 1]:
                step += 1
            usage = peak_squared * _along(way, USAGE_SQUARED, step, tip)
            if usage >= 1 - 1e-9 or tip >= way[DISTANCE, step + 1]:
                ended = _BROKEN if usage >= 1 - 1e-9 else _AT_END
                if ended == _BROKEN and age > 0 and cycles_left == loads.cycles[stretch]:
                    age += min(cycles_left, 1.0) / 2  # under the new load, and so after a look that comes before it
                break
            K_squared = _along(way, K_SQUARED, step, tip)
            front = max(front, tip + zone * K_squared)
            rate = _rate(part, loads, stretch, math.sqrt(K_squared), front - tip)
            room, usage_there = way[DISTANCE, step + 1] - tip, peak_squared * way[USAGE_SQUARED, step + 1]
            if usage_there > 1:
                room *= (1 - usage) / (usage_there - usage)
            grown, spent = rate * cycles_left, cycles_left
            if rate > 0 and cycles_left > 1:
                grown, spent, stride = _stride(
                    part, loads, stretch, way, step, tip, front, rate, cycles_left, min(room, stride)
                )
                if spent > 1:
                    front = max(front, tip + grown + zone * _along(way, K_SQUARED, step, tip + grown))
            tip, age, cycles_left = tip + grown, age + spent, cycles_left - spent
        if ended:
            break
    state[TIP], state[FRONT], state[AGE], state[STEP], state[ENDED] = tip, front, age, step, ended


def _stride(
    part: Cracked,
    loads: Stretches,
    stretch: int,
    way: Array,
    step: int,
    tip: float,
    front: float,
    rate: float,
    cycles_left: float,
    most: float,
) -> tuple[float, float, float]:
    """The growth and the cycles of a step over which the rate changes little, and the longest next step."""
    grown = min(most, rate * cycles_left)
    while grown > rate:
        at_end = _rate(part, loads, stretch, math.sqrt(_along(way, K_SQUARED, step, tip + grown)), front - tip - grown)
        if abs(at_end / rate - 1) < 1e-3 and grown == rate * cycles_left:
            return (rate + at_end) / 2 * cycles_left, cycles_left, math.inf
        if 0.75 < at_end / rate < 1.33:  # Simpson's rule is then good to 1e-5
            middle = tip + grown / 2
            at_middle = _rate(part, loads, stretch, math.sqrt(_along(way, K_SQUARED, step, middle)), front - middle)
            spent = grown * (1 / rate + 4 / at_middle + 1 / at_end) / 6
            if spent < math.inf:
                longest = grown * min(0.2 / abs(math.log(at_end / rate)), 1e6)
                return grown * min(cycles_left / spent, 1.0), min(spent, cycles_left), longest
        grown /= 3
    return rate, 1.0, 4 * rate
