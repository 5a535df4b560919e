"""Monte Carlo on the posterior's own draws, in blocks that each have their own seed."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from calib.core import progress
from calib.core.arrays import generator, plain_normals
from calib.core.records import Array, Finding
from calib.core.results import MethodDetails
from calib.reliability.failure import some
from calib.reliability.methods.task import Estimate, Task
from calib.reliability.problem import Problem
from calib.reliability.support import Pull, pulls_on_draws

KEPT = 10_000
_BLOCKS_IN_JOB = 4
_REPLICATES = 32
_LONG_RUN = 5_000_000
_ENOUGH_FAILURES = 100
_MOSTLY = 0.9


def monte_carlo(task: Task, expected: int | None = None) -> list[Estimate]:
    """With `precision`, stops once every time has that relative error, or at `samples`.

    `expected` is about how many that will take, so that the blocks of Sobol points are not needlessly large.
    """
    most = task.samples or task.sized(100_000_000 if task.precision else 1_000_000)
    size = task.block
    if task.quasi:
        # The error of Sobol points comes from independent scramblings, so there must be enough of them.
        size = min(size, 1 << max((min(most, expected or most) // _REPLICATES).bit_length() - 1, 0))
        most -= most % size
    starts = range(0, most, size * _BLOCKS_IN_JOB)
    jobs = (
        [(at // size, min(size, most - at)) for at in range(start, min(start + starts.step, most), size)]
        for start in starts
    )
    sums, count, blocks = np.zeros((2, len(task.at))), 0, 0
    kept: list[dict[str, Array]] = []
    blamed = [np.empty((0, len(task.problem.knowledge)))] * (2 * len(task.at))
    job = partial(_job, task.problem, task.at, task.seed, task.quasi, most >= _LONG_RUN)
    with closing(task.workers.map(job, jobs)) as results:
        for failures, evaluated, failed, shares in results:
            sums += [failures.sum(axis=0), (failures**2).sum(axis=0)]
            count, blocks = count + evaluated, blocks + len(failures)
            if sum(len(part["margin"]) for part in kept) < KEPT:
                kept += failed
            blamed = [
                np.vstack([old, new]) if len(old) < KEPT else old for old, new in zip(blamed, shares, strict=True)
            ]
            progress.tell("Monte Carlo", count / most)
            pf, error = _estimate(sums, count, blocks if task.quasi else 0)
            is_settled = sums[0].min() >= _ENOUGH_FAILURES and (not task.quasi or blocks >= _REPLICATES)
            if task.precision and is_settled and np.all(error <= task.precision * pf):
                break
    table = {name: np.concatenate([part[name] for part in kept])[:KEPT] for name in kept[0]} if kept else {}
    return [
        replace(
            _answer(int(seen), count, float(own_error)),
            failed_values=table,
            shared=count,
            pulls=_pulls(task.problem, blamed[i], blamed[len(task.at) + i], seen / count),
        )
        for i, (seen, own_error) in enumerate(zip(sums[0], error, strict=True))
    ]


def _pulls(problem: Problem, failed: Array, survived: Array, pf: float) -> tuple[Pull, ...]:
    rarer = survived if _MOSTLY < pf < 1 else failed
    pulls = pulls_on_draws(problem, rarer, np.ones(len(rarer)))
    return tuple(replace(pull, of_survivors=rarer is survived) for pull in pulls)


def _job(
    problem: Problem, at: Array, seed: int, quasi: bool, is_long: bool, blocks: Sequence[tuple[int, int]]
) -> tuple[Array, int, list[dict[str, Array]], list[Array]]:
    """Each block's failures at each time; the count; some failed parts; and where some parts' draws lie.

    The last has an entry for the failures at each time, and then one for the survivors at each.
    """
    normals = plain_normals
    if is_long:
        from calib.reliability.normals import compiled_normals  # loads Numba

        normals = compiled_normals
    failures, failed = [], []
    shares = [np.empty((0, len(problem.knowledge)))] * (2 * len(at))
    for number, count in blocks:
        parts = problem.drawn(generator(seed, "block", number), count, quasi, normals)
        v = parts.values
        margins = problem.margins(v, at, count)
        problem.refuse_undefined(v, margins)
        failures.append(np.count_nonzero(margins < 0, axis=0))
        for i, own in enumerate(shares if problem.knowledge else ()):
            if len(own) < KEPT:
                chosen = margins[:, i] < 0 if i < len(at) else margins[:, i - len(at)] >= 0
                shares[i] = np.vstack([own, parts.shares[np.flatnonzero(chosen)[:KEPT]]])
        rows = np.flatnonzero(margins[:, -1] < 0)[:KEPT]
        if rows.size:
            failed.append({name: x for name, x in some(v, rows).items() if np.ndim(x)} | {"margin": margins[rows, -1]})
    return np.array(failures, dtype=float), sum(count for _, count in blocks), failed, shares


def _estimate(sums: Array, count: int, replicates: int) -> tuple[Array, Array]:
    pf = sums[0] / count
    binomial = np.sqrt(pf * (1 - pf) / count)
    if replicates < 2:
        return pf, binomial
    variance = np.maximum(sums[1] - sums[0] ** 2 / replicates, 0) / (replicates - 1)
    # Replicates can all agree by chance, but a count is never surer than about half a failure.
    return pf, np.maximum(np.sqrt(variance * replicates) / count, np.minimum(0.5 / count, binomial))


def _answer(failures: int, count: int, error: float) -> Estimate:
    details: MethodDetails = {"failures": failures, "samples": count}
    if failures == count:
        return Estimate(1.0, 1 / count, count, details=details)
    if failures:
        return Estimate(failures / count, error, count, details=details)
    bound = float(-np.expm1(np.log(0.05) / count))
    message = (
        f"No failure in {count:,} samples. The probability is below {bound:.2g} with 95% confidence; that bound "
        "is what is reported."
    )
    finding = Finding("precision", "warn", message, 'Use method = "auto", which reaches rare failures.', bound)
    return Estimate(bound, bound, count, details=details, is_upper_bound=True, findings=(finding,))
