"""Whether a cracked part stays elastic enough, over its whole life, for K to describe it."""

from collections.abc import Iterator

import numpy as np

from calib.core.records import Array, Finding, Numeric, Values, graded
from calib.physics.geometry import ELASTIC, plastic_zone

_NEGLIGIBLE = 0.01
"""Of a life, and of the parts. Nearly every crack makes its section yield in the last moments."""


def allowed_stress(v: Values) -> Array:
    """The yield strength, lowered where the cycle's other extreme is the greater in size."""
    return v["yield_strength"] / np.maximum(1.0, -v.get("R", 0.0))


def net_section(
    of_yield: Array, is_yielding: Array, share_of_life: Array, is_assessed: bool = False
) -> Iterator[Finding]:
    """Each has a row for each part and a column for each step. `of_yield` is the net stress over the yield strength.

    Where collapse `is_assessed`, only the rate of growth is in doubt.
    """
    of_yield = np.broadcast_to(np.minimum(of_yield, 99.0), share_of_life.shape)  # a cut section has no bound
    if not of_yield.any():
        return
    spent = np.sum(share_of_life * is_yielding, axis=1)
    affected = spent > _NEGLIGIBLE
    # One part in the sample that collapses may outweigh the probability that is asked for.
    collapsing = np.mean(np.sum(share_of_life * (of_yield > 1), axis=1) > _NEGLIGIBLE)
    late = of_yield[np.arange(len(spent)), np.argmax(np.cumsum(share_of_life, axis=1) >= 1 - _NEGLIGIBLE, axis=1)]
    shown = affected if affected.any() else slice(None)
    start, end = float(np.median(of_yield[shown, 0])), float(np.median(late[shown]))
    course = f"the stress on the net section goes from {start:.0%} of yield to {end:.0%} by 99% of the life"
    if affected.any():
        message = (
            f"{_percent(affected.mean())} of parts pass the range of linear elastic fracture mechanics, typically for "
            f"{np.median(spent[affected]):.0%} of the life. In those {course}."
        )
    else:
        message = f"The parts stay elastic: typically {course}."
    if is_assessed:
        message += " The diagram allows for that at failure, but the growth on the way may be faster than K says."
    elif collapsing:
        message += (
            f" {_percent(collapsing)} of parts pass yield itself, and may collapse before the life that is given."
        )
    remedy = "Lower the stress, or end the life before the section yields with a_final."
    yield Finding("yield", graded(False, affected.mean() > _NEGLIGIBLE or collapsing), message, remedy, end, ELASTIC)


def zone_limit(K: Array, yield_strength: Array, room: Numeric, share_of_life: Array) -> Iterator[Finding]:
    """Al Tamimi and Modarres ask for a plastic zone under ⅛ of `room`: the thickness, and the ligament."""
    spent = np.sum(share_of_life * (plastic_zone(np.maximum(K, 0), yield_strength) > np.maximum(room, 0) / 8), axis=1)
    if np.mean(affected := spent > _NEGLIGIBLE) > _NEGLIGIBLE:
        share = float(np.median(spent[affected]))
        message = (
            f"In {_percent(affected.mean())} of parts the plastic zone passes an eighth of the thickness or of the "
            f"ligament, typically for {share:.0%} of the life. K may understate the growth there."
        )
        remedy = "End the life earlier with a_final, or treat that share of it as rough."
        yield Finding("plastic-zone", "warn", message, remedy, share, _NEGLIGIBLE)


def _percent(share: Numeric) -> str:
    return f"{100 * share:.3g}%"
