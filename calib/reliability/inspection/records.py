"""An outlook as the entries of `results.json`, its findings and its charts."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from calib.core.arrays import effective_count
from calib.core.errors import listed
from calib.core.records import Array, Chart, Finding, Series, graded
from calib.core.results import CurvePoint, InspectionRecords, LifeRecord, ScheduleRecord, SeenRecord, TargetRecord
from calib.reliability.detecting import INDEPENDENT, PERSISTENT
from calib.reliability.inspection.estimates import Outlook, quantiles
from calib.reliability.inspection.keys import Inspection
from calib.reliability.inspection.outlook import Known, all_groups
from calib.reliability.inspection.scheduling import MOST_INSPECTIONS, Schedule
from calib.reliability.review import TimeAxis


def _shown(age: float, time: TimeAxis) -> float:
    return float(f"{age / time.unit_size:.12g}")


def add_to_curve(
    curve: Sequence[CurvePoint], at: Array, outlook: Outlook, inspection: Inspection, others: Mapping[str, Outlook]
) -> None:
    columns, without = {}, outlook.under(())
    if outlook.ages:
        columns["pf_without"] = without.failed(at)[0]
    if span := inspection.span:
        hazard = outlook.hazard(at, span)
        columns |= {"hazard": hazard.best, "hazard_error": hazard.error, "hazard_high": hazard.high}
        columns |= {"hazard_without": without.hazard(at, span).best} if outlook.ages else {}
    columns |= {f"pf_if_{misses}": other.failed(at)[0] for misses, other in others.items() if other.joint.whole.any()}
    for i, point in enumerate(curve):
        point.update({name: float(values[i]) for name, values in columns.items()} if point["pf"] is not None else {})  # type: ignore[typeddict-item]


def life(known: Known, start: float, time: TimeAxis) -> LifeRecord:
    """From the age `start` on, given what was seen and without further inspection."""
    weights = known.whole.ravel()
    lives, weights = (
        (known.fleet.lives.ravel()[weights > 0] - start) / time.unit_size,
        weights[weights > 0] / weights.sum(),
    )
    lives = np.where(lives > 1e250, np.inf, lives)
    q1, q5, median, q95 = quantiles(lives, weights, [0.01, 0.05, 0.5, 0.95])
    is_ordinary = (lives > 0) & np.isfinite(lives)
    spread = (
        np.sqrt(np.cov(np.log(lives[is_ordinary]), aweights=weights[is_ordinary], ddof=0))
        if is_ordinary.any()
        else None
    )
    return {
        "q1": q1,
        "q5": q5,
        "median": median,
        "q95": q95,
        "sd_log": None if spread is None else float(spread),
        "failed_at_start": float(weights[lives == 0].sum()),
        "never_fails": float(weights[np.isinf(lives)].sum()),
    }


def of_inspections(
    outlook: Outlook, inspection: Inspection, time: TimeAxis, seen: list[SeenRecord]
) -> InspectionRecords:
    found: InspectionRecords = {"misses": outlook.joint.misses} if outlook.joint.detector else {}
    if seen:
        found["seen"], found["remaining_life"] = seen, life(outlook.joint, inspection.now, time)
    if inspection.span:
        found["hazard_per"] = _shown(inspection.span, time)
    if outlook.ages:
        finds, found["repair"] = outlook.finds(), "renew" if inspection.renews else "remove"
        found["inspections"] = [
            {"at": _shown(age, time), "find": best, "find_low": low, "find_high": high}
            for age, best, low, high in zip(outlook.ages, finds.best, finds.low, finds.high, strict=True)
        ]
    return found


def of_schedule(
    best: Schedule, safe: Schedule, outlook: Outlook, inspection: Inspection, time: TimeAxis
) -> ScheduleRecord:
    limit = inspection.limit
    assert limit
    times, safe_times = (None if one.fails_at else [_shown(age, time) for age in one.ages] for one in (best, safe))
    until = np.array([limit.until])
    return {
        "of": "hazard" if limit.hazard else "pf",
        "limit": limit.hazard or limit.pf or 1.0,
        "until": _shown(limit.until, time),
        "times": times,
        "pf": None if times is None else float(outlook.failed(until)[0, 0]),
        "times_safe": safe_times,
        "pf_safe": None if safe_times is None else float(outlook.under(safe.ages).failed(until)[0, 0]),
    }


def about_schedule(best: Schedule, safe: Schedule, inspection: Inspection, time: TimeAxis) -> Iterator[Finding]:
    limit, unmet = inspection.limit, best if best.fails_at else safe
    if not (limit and unmet.fails_at):
        return
    basis = "" if unmet is best else " on the upper edge of its credible band"
    what, most = "probability" if limit.pf else "hazard", f"{MOST_INSPECTIONS} inspections"
    if inspection.span and limit.hazard and unmet.fails_at - inspection.now <= MOST_INSPECTIONS * inspection.span:
        most = "an inspection that finds nothing at the start of every span"
    message = (
        f"No schedule meets the limit{basis}. With {most}, the {what} by {_shown(unmet.fails_at, time):g} {time.unit} "
        f"is still {unmet.least:.3g}." + (" The curve is without further inspection." if unmet is best else "")
    )
    remedy = "Use a method that finds smaller cracks, lower the loads, or retire the part sooner."
    yield Finding("schedule", graded(unmet is best, True), message, remedy, unmet.least, limit.pf or limit.hazard)


def about_new_parts(outlook: Outlook, inspection: Inspection, time: TimeAxis) -> Iterator[Finding]:
    """A schedule by hazard is for the part now in service. Those that replace it may be worse."""
    limit, span = inspection.limit, inspection.span
    if not (limit and limit.hazard and span and outlook.ages and outlook.renews):
        return
    ends = inspection.edges(span, limit.until)[1:]
    hazard = outlook.hazard(ends, span)
    worst = np.argmax(hazard.best - 3 * hazard.error)
    if hazard.best[worst] - 3 * hazard.error[worst] > limit.hazard:
        message = (
            f"The schedule holds while nothing is found. With the new parts that follow a find, the hazard at "
            f"{_shown(ends[worst], time):g} {time.unit} is {hazard.best[worst]:.3g}, which is over the limit."
        )
        remedy = "Make a new schedule after each find, or set a lower limit."
        yield Finding("schedule", "warn", message, remedy, float(hazard.best[worst]), limit.hazard)


def about_misses(curve: Sequence[CurvePoint], misses: str) -> Iterator[Finding]:
    both = [point for point in curve if point.get("pf_if_independent") and "pf_if_persistent" in point]
    if not both:
        if any("pf_if_independent" in point for point in curve) and misses == INDEPENDENT:
            yield Finding("misses", "pass", "Misses are taken as independent.")
        return
    point = max(both, key=lambda point: point["pf_if_persistent"] / point["pf_if_independent"])
    ratio = point["pf_if_persistent"] / point["pf_if_independent"]
    message = (
        f"No trials show whether a crack that is missed once is missed again. Misses are taken as {misses}. By the "
        f"age {point['at']:g} the probability is {point['pf_if_independent']:.3g} if they are independent, and "
        f"{point['pf_if_persistent']:.3g} if they persist."
    )
    remedy = "Fit `pod` to trials with repeated looks, or plan on the higher."
    is_the_lower = (
        ratio > 1.1 if misses != PERSISTENT else min(p["pf_if_persistent"] / p["pf_if_independent"] for p in both) < 0.9
    )
    yield Finding("misses", graded(False, is_the_lower), message, remedy, ratio, 1.1)


def about_band(outlook: Outlook, age: float) -> Iterator[Finding]:
    if not outlook.plans or not outlook.by_draw:
        return
    failing = outlook.plans.first.unfound * (outlook.by_draw.fleet.lives < age)
    counts = np.array([effective_count(row) for row in failing])
    by_draw = outlook.failed_by_draw(np.array([age]))
    high = np.argmin(np.abs(by_draw - outlook.band(by_draw)[1]))
    can_fail = outlook.plan.of_first_part(np.array([age]), all_groups)[0, 0] > 0 and len(failing[0]) > 1
    if (can_fail and counts[high] < 10) or effective_count(outlook.draw_weights) < 60:
        message = "Few sampled parts or draws stand behind the credible band, so it is rough."
        yield Finding("band", "warn", message, "Read it as an order of magnitude, and any schedule on it likewise.")


def _first_past(ages: Array, pf: Array, level: float) -> float:
    return float(ages[np.argmax(pf >= level)]) if np.any(pf >= level) else np.inf


def _ages(outlook: Outlook, now: float) -> Array:
    """Close enough together for any level of probability."""
    lives = outlook.joint.fleet.lives
    lives = np.sort(lives[(lives > now) & (lives < 1e250)])
    return now + np.geomspace(lives[0] - now, lives[-1] - now, 2000) if lives.size else np.array([now])


def age_at(outlook: Outlook, level: float, now: float, by_bound: bool = False) -> float:
    """Where the probability, or the upper edge of its band, reaches the level. Infinite if it never does."""
    ages = _ages(outlook, now)
    for _ in range(2):
        pf = outlook.pf(ages).high if by_bound else outlook.failed(ages)[0]
        if np.isinf(age := _first_past(ages, pf, level)):
            return age
        ages = np.linspace(ages[max(int(np.searchsorted(ages, age)) - 1, 0)], age, 50)
    return age


def target(outlook: Outlook, level: float, now: float, time: TimeAxis) -> TargetRecord:
    best = age_at(outlook, level, now)
    if np.isinf(best) or outlook.failed(np.array([now + 1e-300]))[0, 0] >= level:
        return {"pf": level, "life_safe": None, "life": None, "life_error": None, "life_lower": None}
    error = outlook.pf(np.array([best])).error[0]
    earlier, lower = age_at(outlook, max(level - error, level / 10), now), age_at(outlook, level, now, by_bound=True)
    life, error, lower = (float(x) / time.unit_size for x in (best, best - earlier, lower))
    return {"pf": level, "life_safe": min(life, lower), "life": life, "life_error": error, "life_lower": lower}


def about_targets(targets: Sequence[TargetRecord]) -> Iterator[Finding]:
    if lacking := [f"{one['pf']:g}" for one in targets if one["life"] is None]:
        message = f"No life has a probability of {listed(lacking)}: the curve starts above that, or never reaches it."
        yield Finding("target", "warn", message, "Look at the curve.")


def charts(outlook: Outlook, inspection: Inspection, horizon: float, time: TimeAxis) -> Iterator[Chart]:
    if horizon <= inspection.now:
        return
    without, size, label = outlook.under(()), time.unit_size, f"Life [{time.unit}]"
    span = inspection.span or (horizon - inspection.now) / 40
    edges = inspection.edges(span, horizon)[1:]
    ends = edges[:: len(edges) // 400 + 1]
    hazard, limit = outlook.hazard(ends, span), inspection.limit
    floor = max(hazard.best.max(), 1e-300) / 1e4

    def steps(values: Array) -> tuple[Array, Array]:
        return np.column_stack([ends - span, ends]).ravel() / size, np.repeat(
            np.where(values > floor, values, np.nan), 2
        )

    series = [Series("line", *steps(hazard.best), "With inspection" if outlook.ages else "Hazard")]
    if outlook.by_draw:
        series.append(Series("faint", *steps(hazard.high), "Upper edge of its band"))
    if outlook.ages:
        series.append(Series("dashed", *steps(without.hazard(ends, span).best), "Without further inspection", 1))
    if limit and limit.hazard:
        series.append(
            Series("line", *steps(outlook.plan.hazard_if_unfound(ends, span, all_groups)[0]), "If nothing is found", 2)
        )
        series.append(Series("dashed", [inspection.now / size, horizon / size], [limit.hazard] * 2, "Limit", -1))
    caption = f"The chance of failing in each span of {span / size:.3g} {time.unit}, given survival to its start."
    yield Chart("Hazard", label, "Chance of failure in the span", series, "y", caption)
    if outlook.ages:
        ages = np.linspace(inspection.now, horizon, 150)[1:]
        pf, bare = outlook.pf(ages), without.failed(ages)[0]
        shown = pf.best > pf.best.max() / 1e4
        band = np.maximum([pf.low, pf.high], pf.best.max() / 1e5)[:, shown]
        marks = np.array(outlook.ages)
        series = [
            Series("band", ages[shown] / size, band[0], extra=band[1]),
            Series("line", ages[shown] / size, pf.best[shown], "With inspection"),
            Series("dashed", ages[shown] / size, bare[shown], "Without further inspection", 1),
            Series(
                "points",
                marks / size,
                np.where((at_marks := outlook.failed(marks)[0]) > pf.best.max() / 1e4, at_marks, np.nan),
                "Inspections",
            ),
        ]
        yield Chart("Effect of inspection", label, "Probability of failure", series, "y", "With the 90% credible band.")
