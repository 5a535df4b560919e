"""How much of each life is spent outside the conditions that the fits were calibrated on."""

from collections.abc import Iterator, Mapping

import numpy as np

from calib.core.errors import listed
from calib.core.records import Array, Finding, Values, graded
from calib.reliability.review import Exposure, Review
from calib.validation.validation import Used, Validation, fit_of

SOME_OUTSIDE, MOSTLY_OUTSIDE = 0.1, 0.5
_LEEWAY = {"R": 0.02, "temperature": 2.0}
"""In the column's own unit. Other ranges are widened by 2%."""


def extrapolation(review: Review, used: Mapping[str, Used], v: Values, early: Array) -> Iterator[Finding]:
    """`early` marks the parts with the shortest lives, which decide a small probability."""
    with np.errstate(all="ignore"):
        exposures = [exposure for exposure in review.exposures(v) if exposure.role in used]
    for exposure in exposures:
        fit = fit_of(used[exposure.role])
        if not fit.table.rows:
            message = f"The calibrated range of {exposure.role} is unknown, because the fit came without its data."
            yield Finding("extrapolation", "warn", message, "Import it with its data.")
            continue
        ranges = fit.definition.ranges(fit.table)
        if isinstance(source := used[exposure.role], Validation):
            ranges = _widened(ranges, fit.definition.ranges(source.table))
        yield outside_ranges(exposure, ranges, fit.table.units, early)
        if "R" in exposure.conditions and "R" not in ranges:
            message = (
                f"The data of {exposure.role} do not give their load ratio, so nothing shows that the law holds "
                "at this R."
            )
            yield Finding("extrapolation", "warn", message, "Add a column R to the data.")


def _widened(
    fitted: Mapping[str, tuple[float, float]], validated: Mapping[str, tuple[float, float]]
) -> dict[str, tuple[float, float]]:
    """Held-out rows are evidence too."""
    return {
        name: (min(*ends, *validated.get(name, ends)), max(*ends, *validated.get(name, ends)))
        for name, ends in fitted.items()
    }


def outside_ranges(
    exposure: Exposure, ranges: Mapping[str, tuple[float, float]], units: Mapping[str, str], early: Array
) -> Finding:
    share = np.nan_to_num(exposure.share)
    sides = {}
    for name, values in exposure.conditions.items():
        if name in ranges:
            low, high = ranges[name]
            sides[name, "lower"] = values < low - _LEEWAY.get(name, 0.02 * abs(low))
            sides[name, "higher"] = values > high + _LEEWAY.get(name, 0.02 * abs(high))
    beyond = {name: sides[name, "lower"] | sides[name, "higher"] for name, _ in sides}
    spent = np.broadcast_to(np.sum(share * (sum(beyond.values()) > 0), axis=-1), early.shape)
    overall, shortest = float(spent.mean()), float(spent[early].mean())
    causes = [name for name in beyond if np.mean(np.sum(share * beyond[name], axis=-1)) > 0.001] or list(beyond)
    spans = listed(
        f"{name} {ranges[name][0]:.4g} to {ranges[name][1]:.4g} {units.get(name, '')}".strip() for name in causes
    )
    message = (
        f"{overall:.0%} of the life, and {shortest:.0%} for the 5% of parts that fail first, is spent outside the "
        f"calibrated range of {exposure.role} ({spans})."
    )
    worst = max(overall, shortest)
    on_side = {side: float(np.mean(np.sum(share * is_there, axis=-1))) for side, is_there in sides.items()}
    needed = [f"{way} {name} ({part:.0%} of the life)" for (name, way), part in on_side.items() if part >= 0.01]
    where = f"at {listed(needed)}" if needed else "in the range that service needs"
    level = graded(exposure.may_fail and worst > MOSTLY_OUTSIDE, worst > SOME_OUTSIDE)
    threshold = MOSTLY_OUTSIDE if level == "fail" else SOME_OUTSIDE
    return Finding("extrapolation", level, message, f"Test {where}, or justify the law there.", worst, threshold)
