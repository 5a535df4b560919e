"""What a reader of a failure probability must be told: precision, support, scatter and the fits behind it."""

from collections.abc import Iterator, Mapping, Sequence

from calib.core.errors import listed
from calib.core.records import OK, Array, Finding, graded
from calib.core.results import CurvePoint, MethodRow
from calib.reliability.curve import DOUBTFUL, UNSUPPORTED, Target
from calib.reliability.methods import APPROXIMATIONS
from calib.reliability.methods.task import LOOSE, Estimate
from calib.reliability.problem import Problem
from calib.reliability.support import error_from_draws
from calib.validation.validation import Used

USELESS = 0.3


def of_estimates(estimates: Sequence[Estimate], targets: Sequence[Target]) -> Iterator[Finding]:
    for estimate in estimates:
        if estimate.pf is None:
            yield Finding("convergence", "fail", estimate.reason, "No probability is given there.")
        yield from estimate.findings
    for target in targets:
        if target.life is None:
            message = (
                f"No life was found at which the probability is {target.pf:g}: it may start above that, jump "
                "past it from zero, never reach it, or be out of this method's reach."
            )
            yield Finding("target", "warn", message, 'Use method = "auto", and look at the curve.')
        elif target.is_supported and (error := target.log_error or 0.0) > LOOSE:
            message = f"The life at which the probability is {target.pf:g} has a standard error of {error:.0%}."
            remedy = "Look at the curve, which may be nearly level there, or set a finer `precision`."
            yield Finding("target", "warn", message, remedy, error, LOOSE)


def precision(
    estimates: Sequence[Estimate], curve: Sequence[CurvePoint], method: str, others: Sequence[MethodRow]
) -> Iterator[Finding]:
    """Of the method itself. `support` judges the error that comes from the draws."""
    sampled = [
        (one.error / one.pf, one.pf) for one in estimates if one.pf and one.error is not None and not one.is_upper_bound
    ]
    unmeasured = [
        point for one, point in zip(estimates, curve, strict=True) if point["pf"] is not None and one.error is None
    ]
    if unmeasured and all(_is_confirmed(point, others) for point in unmeasured):
        yield Finding(
            "precision", "pass", f"A sampling method confirms {method.upper()} within {LOOSE:.0%}.", threshold=LOOSE
        )
    elif unmeasured:
        message = f"{method.upper()} approximates the failure surface, and has no measure of its own error."
        yield Finding("precision", "warn", message, 'Confirm it with also = ["importance"], or use method = "auto".')
    elif sampled:
        relative, pf = max(sampled)
        message = f"The largest numerical error is {relative:.1%} of the probability ({pf:.3g})."
        remedy = 'Raise `samples`, or use method = "auto".'
        yield Finding("precision", graded(relative > USELESS, relative > LOOSE), message, remedy, relative, LOOSE)


def _is_confirmed(point: CurvePoint, others: Sequence[MethodRow]) -> bool:
    sampled = [
        (row["pf"], row["pf_error"])
        for row in others
        if row["at"] == point["at"] and row["method"] not in APPROXIMATIONS
    ]
    return any(abs(pf - (point["pf"] or 0)) + 2 * error < LOOSE * pf for pf, error in sampled if pf and error)


def support(problem: Problem, estimates: Sequence[Estimate], method: str) -> Iterator[Finding]:
    """How far the posteriors' draws bear out these probabilities, or else their densities."""
    judged = [(one.draws_error, one.pf) for one in estimates if one.pulls and one.pf]
    if not judged:
        return
    error, pf = max(judged)
    if error <= LOOSE:
        message = f"The finite number of posterior draws adds at most {error:.1%} to the error."
        if weighted := [f"{one.pf:.2g}" for one in estimates if one.is_weighted and one.pf]:
            message = f"The probabilities {listed(weighted)} answer to the posterior's own density. {message}"
        yield Finding("support", "pass", message, "", error, LOOSE)
        return
    sound = [pf for error, pf in judged if error <= LOOSE]
    message = f"The draws support probabilities down to {min(sound):.2g} here. " if sound else ""
    if error > UNSUPPORTED:
        message += f"The failures behind {pf:.2g} lie beyond the draws, so that answer is withheld."
    else:
        message += (
            f"Only about {max(error**-2, 1):.0f} of the draws stand behind {pf:.2g}, so its error is widened. The true "
            "value is more often above it than below."
        )
    if error > DOUBTFUL:
        message += " No target life is given that far out."
    yield Finding(
        "support", graded(error > DOUBTFUL, True), message, _remedy_for_support(problem, method), error, LOOSE
    )


def _remedy_for_support(problem: Problem, method: str) -> str:
    lacking = [one.role for one in problem.knowledge if not all(posterior.has_density for posterior in one.posteriors)]
    if lacking:
        return (
            f"calib has no exact density for {listed(lacking)}, as for any fit that is imported, unconverged or of a "
            "slow function. Fit its data in calib with a built-in model or a formula, or give it many more draws."
        )
    if method == "auto":
        return "Raise `samples`, or fit again with more `draws`."
    return 'Use method = "auto", which answers to the posterior\'s density beyond the draws.'


def against_sample(
    problem: Problem, estimates: Sequence[Estimate], failures: Array, count: int, method: str
) -> Iterator[Finding]:
    """A local approximation can be wrong by decades. A plain sample of `count` parts shows that, where it can."""
    from scipy.stats import binom

    for estimate, seen in zip(estimates, failures, strict=True):
        pf = estimate.pf
        if pf is None or estimate.is_upper_bound:
            continue
        # The plain sample has only the draws, of which one wild one can give it all its failures.
        allowed = 2 + 10 * error_from_draws(problem.knowledge, estimate.pulls, pf) if estimate.is_weighted else 2
        is_unlikely = min(binom.cdf(seen, count, pf), binom.sf(seen - 1, count, pf)) < 1e-5
        if is_unlikely and not 1 / allowed < seen / count / max(pf, 1e-300) < allowed:
            message = f"{method} gives {pf:.3g}, but {seen:,} of {count:,} plain samples fail."
            yield Finding("cross-check", "fail", message, 'Use method = "auto".', pf, seen / count)
            return


def about_fits(problem: Problem, used: Mapping[str, Used], uses_map: bool) -> Iterator[Finding]:
    for role, source in used.items():
        if source.status != OK:
            message = f"The fit in the role {role} did not converge, so these probabilities cannot be trusted."
            yield Finding("convergence", "fail", message, "Mend that fit first.")
    for knowledge in problem.knowledge if uses_map else ():
        distance, limit = knowledge.mismatch, knowledge.allowed_mismatch
        message = (
            f"The smooth map of the posterior of {knowledge.role} is up to {distance:.3f} in probability from its "
            "draws."
        )
        remedy = "The sampling methods used the draws themselves. Do not trust FORM, SORM or the response surface here."
        yield Finding("transform", graded(False, distance > limit), message, remedy, distance, limit)
