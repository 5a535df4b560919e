"""Judge a fit on rows that it has not seen: the model bias, and how well its intervals cover."""

from collections.abc import Iterator

import numpy as np

from calib.calibration.fit import Fit
from calib.calibration.model import take
from calib.calibration.predictive import blocks, probability_below, simulated
from calib.core.errors import InputError
from calib.core.records import OK, Array, Data, Finding, as_json, graded
from calib.core.results import Coverage, FamilyRecord, HeldOutRecord
from calib.tables.table import Table, numbered
from calib.validation.correction import Correction, paired_draws
from calib.validation.families import as_family, chosen_family, ranked_families
from calib.validation.leakage import leakage, refuse_seen
from calib.validation.model_bias import bias_verdict, few_held_out, fit_bias, wider_scatter
from calib.validation.options import Validating
from calib.validation.own_scatter import adds_scatter, own_scatter
from calib.validation.validation import Validation


def judge(fit: Fit, held: Table, options: Validating, seed: int) -> Validation:
    model = fit.definition
    held = model.select(held)
    refuse_seen(fit, held, "Validate on rows that were kept out of the fit.")
    d, rows = model.prepare(held), model.observations(held)
    if rows.rows < 3:
        raise InputError(f"{held.source} gives {rows.rows} result(s) to validate on. Hold out at least three.")
    findings = [*held.findings, leakage(fit, held)]
    families = ranked_families(fit, d, options.b_e)
    family = None if options.family is None else chosen_family(families, options.family)
    if family:
        fit = as_family(fit, family)
        findings.append(_family_finding(family))
    bias, of_bias = _bias(fit, rows, d, options, seed)
    findings += [*of_bias, *model.review_held_out(held, fit.thinned(4000))]
    if fit.status != OK:
        findings.append(
            Finding("convergence", "fail", "The fit that is judged here did not converge.", "Mend the fit first.")
        )
    pit = probability_below(fit, d)
    coverage, of_coverage = coverage_check(fit, pit, d.get("censor"), rows.get("specimen"))
    results: HeldOutRecord = {
        "rows": rows.rows,
        "data": held.source,
        "synthetic": held.synthetic,
        "quantity": model.quantity,
        **coverage,
        "b_e": options.b_e,
        "s_e": options.s_e,
        "family": family["family"] if family else None,
        "families": families,
        "columns": list(held.read_as),
        "how_read": held.how_read,
    }
    draws = {name: values.ravel() for name, values in fit.draws.items()}
    corrections = Correction.of(fit, held, bias)(draws, paired_draws(fit, bias)) if bias else {}
    return Validation(fit, held, bias, corrections, pit, as_json(results), (*findings, of_coverage))


def _family_finding(family: FamilyRecord) -> Finding:
    where = "inside" if family["inside_posterior"] else "outside"
    message = (
        f"Family {family['family']} fixes the curve at a point {where} the joint posterior, and drops its uncertainty."
    )
    return Finding("family", "warn", message, "If it was chosen on these same rows, its bias here is flattered.")


def _bias(fit: Fit, rows: Table, d: Data, options: Validating, seed: int) -> tuple[Fit | None, list[Finding]]:
    model = fit.definition
    if model.takes_no_bias:
        return None, []
    if model.reaches_zero(fit.mean_model(), d):
        message = "These values come too near zero for a bias by a factor, so the fit is judged but not corrected."
        remedy = 'Read the coverage. To use these rows in a risk, set evidence = "pooled", or fit them alone.'
        return None, [Finding("bias", "warn", message, remedy)]
    median, is_bounded = _bounded(fit, d)
    findings = list(_unexplained(fit, rows, d, median, is_bounded))
    usable = is_bounded & ((d["y"] > 0) | adds_scatter(model))
    if (dropped := is_bounded & ~usable).any() and not model.is_measuring_error:
        message = f"b_m leaves out results that are not positive, which biases it upwards: {rows.lines(dropped)}."
        findings.append(
            Finding("bias-rows", "warn", message, 'Compare with evidence = "pooled".', int(dropped.sum()), 0)
        )
    judged = take(d, usable)
    if model.is_measuring_error or usable.sum() < 3 or abs(np.mean(judged.get("censor", 0))) == 1:
        message = (
            "These rows give no model bias, which needs three or more positive results, not all censored on one side."
        )
        level = graded(False, not model.is_measuring_error)
        return None, [*findings, Finding("bias", level, message, "Hold out more measured results.")]
    own = own_scatter(fit, judged)
    bias = fit_bias(fit, rows.take(usable), judged, own, options, seed)
    findings += [*bias.notes, bias.convergence, bias_verdict(bias, model.quantity)]
    return bias, [*findings, *wider_scatter(fit, judged, bias, own), *few_held_out(fit, bias)]


def _bounded(fit: Fit, d: Data) -> tuple[Array, Array]:
    """The posterior-mean model's median, and the rows where a ratio to it has meaning.

    Close to a threshold or a fatigue limit the prediction may be zero or infinite, and no factor corrects that.
    """
    model, mean, draws = fit.definition, fit.mean_model(), fit.thinned(256)
    is_bounded = []
    with np.errstate(all="ignore"):
        for block in blocks(d, 256):
            medians = model.median(draws, block)
            has_median = np.isfinite(medians if adds_scatter(model) else np.log(medians)).all(axis=0)
            is_bounded.append(has_median & (simulated(model, mean, block, 256) < np.inf).all(axis=0))
        return np.broadcast_to(model.median(mean, d), (1, len(d["y"])))[0], np.concatenate(is_bounded)


def _unexplained(fit: Fit, rows: Table, d: Data, centre: Array, is_bounded: Array) -> Iterator[Finding]:
    side = d.get("censor", 0)
    impossible = ((centre == 0) & (side != -1)) | (np.isinf(centre) & (side != 1))
    if not is_bounded.all():
        message = (
            f"b_m leaves out {np.sum(~is_bounded)} rows where the {fit.definition.quantity} may be zero or "
            "infinite; the coverage counts them."
        )
        if impossible.any():
            message += f" The mean model rules out what was seen at {rows.lines(impossible)}."
        remedy = "The fitted threshold or limit may not hold for those tests; refit with them."
        yield Finding("bias-rows", graded(False, impossible.any()), message, remedy, int(impossible.sum()), 0)


def coverage_check(fit: Fit, pit: Array, censor: Array | None, specimens: Array | None) -> tuple[Coverage, Finding]:
    """A censored row counts by the chance that its true value lies inside the interval."""
    from scipy.stats import binom, kstwo, norm

    low, high = (pit, pit) if censor is None else (np.where(censor == -1, 0.0, pit), np.where(censor == 1, 1.0, pit))

    def below(level: float) -> float:
        return float(np.mean(np.clip((level - low) / np.maximum(high - low, 1e-12), 0, 1)))

    distance = max(abs(below(level) - level) for level in np.linspace(0.02, 0.98, 49))
    coverage: Coverage = {
        "coverage_50": below(0.75) - below(0.25),
        "coverage_90": below(0.95) - below(0.05),
        "coverage_95": below(0.975) - below(0.025),
        "pit_distance": distance,
    }
    # The fit's own error is shared by every row, so many held-out rows cannot outweigh a few fitted ones.
    fitted = fit.definition.observations(fit.table).rows if fit.table.rows else np.inf
    count = max(round(_independent_count(norm.ppf(pit), specimens) / (1 + len(pit) / fitted)), 1)
    seen = coverage["coverage_90"]
    short, uneven = binom.cdf(round(seen * count), count, 0.9), kstwo.sf(distance, count)
    message = (
        f"{seen:.0%} of the {len(pit):,} held-out results lie inside the uncorrected 90% predictive interval, and "
        f"their PIT is up to {distance:.2f} from uniform (p = {uneven:.2g}, counting them as {count} independent)."
    )
    level = graded(seen < 0.7 and short < 0.001, short < 0.025 or uneven < 0.01)
    remedy = (
        "Look at the bias and the residuals. Propagate from the validated fit, or choose a model that suits these rows."
    )
    return coverage, Finding("coverage", level, message, remedy, seen, 0.7)


def _independent_count(scores: Array, specimens: Array | None) -> int:
    """Rows of one specimen move together, and are worth fewer than their number."""
    if specimens is None or len(set(specimens)) in (1, len(scores)):
        return len(scores)
    index = numbered(specimens)[1]
    sizes = np.bincount(index)
    within = np.sum((scores - (np.bincount(index, scores) / sizes)[index]) ** 2) / (len(scores) - len(sizes))
    shared = np.clip(1 - within / max(np.mean(scores**2), 1e-12), 0, 1)
    return max(round(len(scores) / (1 + (np.sum(sizes**2) / len(scores) - 1) * shared)), 1)
