"""From a problem and its inspections to the failure curve, the hazard, the schedule and their checks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.core import progress
from calib.core.arrays import effective_count, generator, spread_out
from calib.core.errors import InputError
from calib.core.records import Array, Chart, Finding
from calib.core.results import CurvePoint, InspectionRecords, LifeRecord, MethodDetails, TargetRecord
from calib.reliability import endings
from calib.reliability.adapting import plain, with_cheap_densities
from calib.reliability.curve import curve_point
from calib.reliability.detecting import INDEPENDENT, PERSISTENT
from calib.reliability.inspection import records
from calib.reliability.inspection.estimates import Outlook
from calib.reliability.inspection.keys import Inspection
from calib.reliability.inspection.next_tests import ranked_tests
from calib.reliability.inspection.outlook import Known
from calib.reliability.inspection.sampling import Sampler
from calib.reliability.inspection.scheduling import MOST_INSPECTIONS, Schedule, scheduled
from calib.reliability.inspection.surprise import judged
from calib.reliability.methods.mixture import Mixture
from calib.reliability.methods.task import Estimate, Task, unconverged
from calib.reliability.review import TimeAxis
from calib.reliability.settings import Propagation
from calib.reliability.support import error_from_draws, pulls_at_points

_GROUPS, _PRECISION, _FEWEST = 16, 0.01, 30


@dataclass(frozen=True)
class Inspected:
    """`task` is the one that was asked, with its posteriors as they were sampled."""

    task: Task
    estimates: list[Estimate]
    curve: list[CurvePoint]
    life: LifeRecord
    targets: list[TargetRecord]
    records: InspectionRecords
    findings: list[Finding]
    charts: list[Chart]
    evaluations: int
    other_evaluations: int


def inspected(task: Task, inspection: Inspection, options: Propagation, time: TimeAxis) -> Inspected:
    _refuse_unsuited(task, options)
    task = with_cheap_densities(task)
    horizon = max([*task.at, *inspection.planned, inspection.now, inspection.limit.until if inspection.limit else 0.0])
    sampler, detector = Sampler(task, inspection, horizon), task.problem.detector
    proposal, adapting = (
        (plain(task.problem.size), 0) if options.method == "monte-carlo" else _proposal(sampler, options.target_pf)
    )
    outlook, u, z, schedule = _sampled(sampler, proposal)
    seen, findings = judged(outlook.joint, time.unit, time.unit_size)

    pf, evaluations = outlook.pf(task.at), adapting + len(u)
    estimates = list(_estimates(task, outlook, u, pf.best, pf.error, inspection.now, evaluations))
    edges = np.column_stack([pf.low, pf.high]) if outlook.by_draw else [None] * len(task.at)
    curve = [curve_point(*point) for point in zip(estimates, task.at / time.unit_size, edges, strict=True)]
    apart = {way: list(_of_ending(outlook, way, task.at)) for way in task.problem.failure.endings_apart}
    endings.add_to_curve(curve, apart)
    findings += endings.findings(curve)
    others = dict(_under_other_misses(outlook))
    records.add_to_curve(curve, task.at, outlook, inspection, others)

    found = records.of_inspections(outlook, inspection, time, seen)
    if schedule:
        has_bound = outlook.by_draw and not schedule.fails_at
        safe = scheduled(outlook, inspection, len(schedule.ages), by_bound=True) if has_bound else schedule
        found["schedule"] = records.of_schedule(schedule, safe, outlook, inspection, time)
        findings += records.about_schedule(schedule, safe, inspection, time)
        findings += records.about_new_parts(outlook, inspection, time)
    if outlook.by_draw and task.at[-1] > inspection.now:
        found["next_tests"] = ranked_tests(task.problem, outlook, z, inspection.now, task.at[-1], *time)
    findings += records.about_misses(curve, detector.misses if detector else "")
    findings += records.about_band(outlook, task.at[-1])
    targets = [records.target(outlook, level, inspection.now, time) for level in options.target_pf]
    findings += records.about_targets(targets)
    charts = list(records.charts(outlook, inspection, horizon, time))
    banding = outlook.by_draw.weights.size if outlook.by_draw else 0
    life = records.life(outlook.joint, 0.0, time)
    return Inspected(task, estimates, curve, life, targets, found, findings, charts, evaluations, banding)


def _refuse_unsuited(task: Task, options: Propagation) -> None:
    if options.method not in ("auto", "importance", "monte-carlo") or options.also:
        raise InputError(
            "with inspection or a hazard, a probability is a weighted sum over parts, which this method does not give. "
            'Use method = "auto" or "monte-carlo", without `also`.'
        )
    if not task.problem.size:
        raise InputError("nothing is uncertain here, so every part is alike. Give a0 or the loads a distribution.")


def _proposal(sampler: Sampler, target_pf: Sequence[float]) -> tuple[Mixture, int]:
    """Aimed at a few of the ages asked about, and then also at any earlier one that a target needs."""
    inspection, task = sampler.inspection, sampler.task
    asked = np.unique([*task.at[task.at > inspection.now], sampler.horizon * (1 + 1e-9)])
    ages = asked[spread_out(len(asked), 4)].tolist()

    def plan_of(known: Known) -> Sequence[float]:
        if not inspection.limit:
            return inspection.planned
        return scheduled(Outlook(known, None, (), False), inspection).ages

    proposal, spent = sampler.adapted(ages, plan_of)
    levels = [*target_pf, *([inspection.limit.hazard] if inspection.limit and inspection.limit.hazard else [])]
    for _ in range(4 if levels else 0):
        known = Known.of(sampler.fleet(proposal, 2, 2048, "targets")[0], task.problem.detector, inspection.seen)
        outlook = Outlook(known, None, tuple(plan_of(known)), False)
        if outlook.failed(np.array(ages[:1]))[0, 0] < 10 * min(levels):
            break
        ages = [
            max(
                records.age_at(outlook, min(levels), inspection.now), inspection.now + (ages[0] - inspection.now) / 100
            ),
            *ages,
        ]
        proposal, more = sampler.adapted(ages, plan_of)
        spent += more + known.weights.size
    return proposal, spent


def _sampled(sampler: Sampler, proposal: Mixture) -> tuple[Outlook, Array, Array, Schedule | None]:
    """The outlook under the plan or the schedule, the points of its parts and of its draws, and that schedule."""
    task, inspection, detector = sampler.task, sampler.inspection, sampler.task.problem.detector
    progress.tell("Following the parts through their inspections")
    guess = 0
    if inspection.limit and inspection.limit.pf:
        few = Known.of(sampler.fleet(proposal, 2, 4096, "guess")[0], detector, inspection.seen)
        rough = scheduled(Outlook(few, None, (), inspection.renews), inspection)
        guess = MOST_INSPECTIONS if rough.fails_at else len(rough.ages)
    wanted = task.samples or task.sized(_parts_wanted(inspection, bool(task.problem.knowledge)))
    parts = 1 << max(int(np.log2(wanted / _GROUPS)), 6)
    fleet, u = sampler.fleet(proposal, _GROUPS, parts, "parts")
    by_draw, z = None, np.empty((0, 0))
    if task.problem.knowledge:
        progress.tell("Finding the credible band")
        draws, z = sampler.for_each_draw(proposal, u, Known.of(fleet, detector, inspection.seen).whole.ravel())
        by_draw = Known.of(draws, detector, inspection.seen)
    for more in (3 * _GROUPS, 0):
        outlook = Outlook(Known.of(fleet, detector, inspection.seen), by_draw, inspection.planned, inspection.renews)
        schedule = scheduled(outlook, inspection, guess) if inspection.limit else None
        outlook = outlook.under(schedule.ages) if schedule else outlook
        pf = outlook.of_first_part(task.at)  # more parts do not lessen the error that comes from the draws
        excess = np.max(pf.error / np.maximum(pf.best, 1e-300)) / (task.precision or _PRECISION)
        if task.samples or excess <= 1 or not more:
            break
        further, points = sampler.fleet(
            proposal, int(min(np.ceil(_GROUPS * (1.2 * excess**2 - 1)), more)), parts, "more"
        )
        fleet, u = fleet.joined(further), np.vstack([u, points])
    return outlook, u, z, schedule


def _parts_wanted(inspection: Inspection, has_posteriors: bool) -> int:
    """At first. Posteriors make each part dearer, and leave a doubt that is far greater than the sample's."""
    limit = inspection.limit
    if has_posteriors:
        return 1 << (17 if limit or inspection.seen else 16)
    return 1 << (18 if limit and limit.hazard else 17)


def _estimates(
    task: Task, outlook: Outlook, u: Array, pf: Array, error: Array, now: float, evaluations: int
) -> Iterator[Estimate]:
    problem, unfound, lives = task.problem, outlook.plan.first.unfound.ravel(), outlook.joint.fleet.lives.ravel()
    details: MethodDetails = {"how": "weighted parts, followed through their inspections", "samples": len(u)}
    for age, best, own_error in zip(task.at, pf, error, strict=True):
        failed = np.flatnonzero((lives < age) & (unfound > 0))
        if age <= now or (best == 0 and np.sum(outlook.joint.whole.ravel()[lives < age] > 0) >= _FEWEST):
            # It is known to have lasted so long, or else every crack that would fail is sure to be found.
            yield Estimate(0.0, 0.0, evaluations, details=details, shared=evaluations)
        elif best == 0:
            bound = 3 / effective_count(outlook.joint.whole.ravel())
            message = f"No sampled part fails. The probability is below {bound:.2g}, which is what is reported."
            finding = Finding("precision", "warn", message, "Check that the inputs can reach failure at all.", bound)
            yield Estimate(bound, bound, evaluations, findings=(finding,), shared=evaluations, is_upper_bound=True)
        elif own_error > best / 2:
            yield unconverged("A few parts carry nearly all the weight. Raise `samples`.", evaluations)
        else:
            weights = unfound[failed]
            pulls = pulls_at_points(problem, u[failed], weights)
            is_weighted = any(one.has_density for source in problem.knowledge for one in source.posteriors)
            estimate = Estimate(
                float(best), float(own_error), evaluations, details=details, shared=evaluations, pulls=pulls
            )
            estimate = replace(
                estimate, draws_error=error_from_draws(problem.knowledge, pulls, best, True), is_weighted=is_weighted
            )
            yield (
                replace(estimate, failed_values=_typical(task, u[failed], weights))
                if age == task.at[-1] and failed.size
                else estimate
            )


def _of_ending(outlook: Outlook, ending: str, at: Array) -> Iterator[Estimate]:
    joint, by_draw = (
        known and replace(known, fleet=replace(known.fleet, ending=ending))
        for known in (outlook.joint, outlook.by_draw)
    )
    assert joint
    found, whole = replace(outlook, joint=joint, by_draw=by_draw).pf(at), outlook.failed(at)[0]
    for pf, error, bound in zip(
        found.best, found.error, np.minimum(whole, 3 / effective_count(joint.whole.ravel())), strict=True
    ):
        yield (
            Estimate(float(pf), float(error), 0) if pf or not bound else Estimate(bound, bound, 0, is_upper_bound=True)
        )


def _typical(task: Task, u: Array, weights: Array) -> dict[str, Array]:
    """Some of the parts that fail, each as likely as its weight."""
    chosen = np.unique(generator(task.seed, "failed").choice(len(u), 2000, p=weights / weights.sum()))
    with np.errstate(all="ignore"):
        values = task.problem.at_points(u[chosen])
    return {
        name: values[name]
        for name in (*task.problem.varying, *task.problem.inputs.derived)
        if np.ndim(values.get(name, 0))
    }


def _under_other_misses(outlook: Outlook) -> Iterator[tuple[str, Outlook]]:
    """Both assumptions, unless repeated trials have settled it or there is only one look."""
    known, detector = outlook.joint, outlook.joint.detector
    if not detector or detector.is_settled or len(outlook.ages) + sum(one.found is not None for one in known.seen) < 2:
        return
    for misses in (INDEPENDENT, PERSISTENT):
        if misses == detector.misses:
            yield misses, outlook
        else:
            other = replace(detector, misses=misses)
            by_draw = outlook.by_draw and Known.of(outlook.by_draw.fleet, other, known.seen)
            yield misses, replace(outlook, joint=Known.of(known.fleet, other, known.seen), by_draw=by_draw)
