"""Judge a fit on rows that it has not seen: the model bias, and how well its intervals cover."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calib.calibration.calibrate import calibrate, shaped
from calib.calibration.fit import Fit
from calib.calibration.model import Data, take
from calib.calibration.models.bias import CENSOR, Bias
from calib.calibration.predictive import blocks, probability_below, simulated
from calib.core.arrays import generator
from calib.core.errors import InputError
from calib.core.records import OK, Array, Finding, Record, graded, plain
from calib.tables.table import LINE, ORIGIN, Table, numbered
from calib.validation.families import as_family, chosen_family, ranked_families
from calib.validation.leakage import leakage, refuse_seen
from calib.validation.validation import Validation

UNSAFE_SIGN = {"rate": 1, "depth": 1, "size": 1, "life": -1, "strength": -1}
"""The sign of b_m when the model errs on the unsafe side."""


def judge(fit: Fit, held: Table, options: Record, seed: int) -> Validation:
    """`options` has b_e, s_e, family, and priors of the bias model."""
    model = fit.definition
    held = model.select(held)
    refuse_seen(fit, held, "Validate on rows that were kept out of the fit.")
    d, rows = model.prepare(held), model.observations(held)
    if rows.rows < 3:
        raise InputError(f"{held.source} gives {rows.rows} result(s) to validate on. Hold out at least three.")
    findings = [*held.findings, leakage(fit, held)]
    families, family = ranked_families(fit, d, options["b_e"]), None
    if options["family"] is not None:
        family = chosen_family(families, options["family"])
        fit = as_family(fit, family)
        where = "inside" if family["inside_posterior"] else "outside"
        message = (
            f"Family {family['family']} fixes the curve at a point {where} the joint posterior, and drops its "
            "uncertainty."
        )
        findings.append(
            Finding("family", "warn", message, "If it was chosen on these same rows, its bias here is flattered.")
        )
    centre, own_scatter, is_bounded = _centre(fit, d)
    usable = is_bounded & (d["y"] > 0)
    findings += _unexplained(fit, rows, d, centre, is_bounded)
    bias = _bias(rows.take(usable), take(d, usable), centre[usable], options, seed) if model.name != "sizing" else None
    if bias:
        findings += [*bias.notes, *_bias_findings(bias, model.quantity, own_scatter)]
    else:
        message = (
            "These rows give no model bias, which needs three or more positive results, not all censored on one side."
        )
        findings.append(
            Finding("bias", graded(False, model.name != "sizing"), message, "Hold out more measured results.")
        )
    pit = probability_below(fit, d)
    coverage, checked = coverage_check(fit, pit, d.get("censor"), rows.get("specimen"))
    if fit.status != OK:
        findings.append(
            Finding("convergence", "fail", "The fit that is judged here did not converge.", "Mend the fit first.")
        )
    results = {
        "rows": rows.rows,
        "data": held.source,
        "synthetic": held.synthetic,
        "quantity": model.quantity,
        **coverage,
    }
    results |= {
        "b_e": options["b_e"],
        "s_e": options["s_e"],
        "family": family and family["family"],
        "families": families,
        "columns": held.read_as,
    }
    corrections = _for_each_draw(fit, bias, take(d, usable), seed) if bias else {}
    return Validation(fit, held, bias, corrections, pit, plain(results), (*findings, checked))


def _centre(fit: Fit, d: Data) -> tuple[Array, float, Array]:
    """The posterior-mean model's prediction, its own scatter in the logarithm, and the rows where a ratio has meaning.

    For skewed scatter the prediction is the geometric mean: against the median, a perfect Weibull model would seem
    biased. Close to a threshold or a fatigue limit the prediction may be zero or infinite, and no factor corrects that.
    """
    model, p, draws = fit.definition, fit.mean_model(), fit.thinned(256)
    with np.errstate(all="ignore"):
        median = np.broadcast_to(model.median(p, d), (1, len(d["y"])))[0]
        logs = [np.log(simulated(model, p, block, 256)) for block in blocks(d, 256)]
        mean, variance = (np.concatenate([summary(block, axis=0) for block in logs]) for summary in (np.mean, np.var))
        medians = (
            np.broadcast_to(model.median(draws, block), (len(draws[fit.free[0]]), len(block["y"])))
            for block in blocks(d, 256)
        )
        is_bounded = np.concatenate([np.isfinite(np.log(block)).all(axis=0) for block in medians]) & (mean != np.inf)
    is_symmetric = getattr(model, "likelihood", "") in ("lognormal", "student", "normal")
    centre = median if is_symmetric else np.where(np.isfinite(mean), np.exp(mean), median)
    known = variance[is_bounded]
    return centre, float(np.sqrt(known.mean())) if known.size and np.isfinite(known).all() else np.inf, is_bounded


def _unexplained(fit: Fit, rows: Table, d: Data, centre: Array, is_bounded: Array) -> Iterator[Finding]:
    side = d.get("censor", 0)
    impossible = ((centre == 0) & (side != -1)) | (np.isinf(centre) & (side != 1))
    if not is_bounded.all():
        message = (
            f"b_m leaves out {np.sum(~is_bounded)} rows where the {fit.definition.quantity} may be zero or "
            "infinite; the coverage counts them."
        )
        message += f" The mean model rules out what was seen at {rows.lines(impossible)}." * bool(impossible.any())
        remedy = "The fitted threshold or limit may not hold for those tests; refit with them."
        yield Finding("bias-rows", graded(False, impossible.any()), message, remedy, int(impossible.sum()), 0)


def _bias(rows: Table, d: Data, predicted: Array, options: Record, seed: int) -> Fit | None:
    side = d.get("censor", np.zeros(rows.rows))
    if rows.rows < 3 or abs(side.mean()) == 1:
        return None
    columns = {"predicted": predicted, "observed": d["y"], CENSOR: side} | {
        name: rows[name] for name in ("specimen", LINE, ORIGIN) if name in rows
    }
    pairs = replace(rows, columns=columns, units={"predicted": "", "observed": ""}, read_as=(), findings=())
    bare = Bias({"b_e": options["b_e"], "s_e": options["s_e"], "specimens": True})
    return calibrate(*shaped(bare, pairs, options["priors"]), seed, {})


def _for_each_draw(fit: Fit, bias: Fit, d: Data, seed: int) -> dict[str, Array]:
    """b_m against each draw's curve: where a draw runs high on the held-out rows, its b_m is that much lower."""
    weights = np.ones(len(d["y"]))
    if "s_specimen" in bias.draws:
        specimen = numbered(bias.table["specimen"])[1]
        within = bias.nodes["s_within"]["median"] ** 2 + bias.definition.settings["s_e"] ** 2
        weights = 1 / (np.bincount(specimen)[specimen] * bias.nodes["s_specimen"]["median"] ** 2 + within)
    model, every, shift = fit.definition, fit.thinned(fit.count), np.zeros(fit.count)
    for block in blocks(d | {"weight": weights / weights.sum()}, fit.count):
        with np.errstate(all="ignore"):
            lower = np.log(model.median(fit.mean_model(), block) / model.median(every, block))
        shift += np.sum(np.where(np.isfinite(lower), lower, 0.0) * block["weight"], axis=1)
    paired = np.resize(generator(seed, "pairing").permutation(bias.count), fit.count)
    return {"b_m": bias.draws["b_m"].ravel()[paired] + shift, "s_m": bias.draws["s_m"].ravel()[paired]}


def _bias_findings(bias: Fit, quantity: str, own_scatter: float) -> Iterator[Finding]:
    yield bias.convergence
    b_m, sign = bias.draws["b_m"], UNSAFE_SIGN.get(quantity)
    centre = float(np.median(b_m))
    is_clear = abs(np.mean(b_m > 0) - 0.5) > 0.475
    is_unsafe = is_clear and (sign is None or sign * centre > 0)
    verdict = (
        "which the held-out rows cannot tell from 1"
        if not is_clear
        else "so the model is biased"
        if sign is None
        else f"so the model errs on the {'un' * is_unsafe}safe side"
    )
    message = (
        f"The true {quantity} is {np.exp(centre):.3g} times the predicted (b_m = {centre:.3g} ± {b_m.std():.2g}), "
        f"{verdict}."
    )
    remedy = (
        "Predict from the validated fit, which applies b_m. Past a factor of 1.5, refit on data like the held-out rows."
    )
    yield Finding(
        "bias",
        graded(is_unsafe and abs(centre) > np.log(1.5), is_unsafe),
        message,
        remedy,
        centre,
        float(np.log(1.5)) * (sign or 1),
    )
    s_m = bias.draws["s_m"]
    if np.quantile(s_m, 0.1) > own_scatter:
        message = (
            f"s_m = {np.median(s_m):.3g} exceeds the fit's own scatter of {own_scatter:.3g}: new tests vary more "
            "than the fit expects."
        )
        yield Finding(
            "scatter",
            "warn",
            message,
            'For growth laws, propagate with scatter = "bias".',
            float(np.median(s_m)),
            own_scatter,
        )


def coverage_check(fit: Fit, pit: Array, censor: Array, specimens: Array) -> tuple[Record, Finding]:
    """A censored row counts by the chance that its true value lies inside the interval."""
    from scipy.stats import binom, kstwo, norm

    low, high = (pit, pit) if censor is None else (np.where(censor == -1, 0.0, pit), np.where(censor == 1, 1.0, pit))

    def below(level: float) -> float:
        return float(np.mean(np.clip((level - low) / np.maximum(high - low, 1e-12), 0, 1)))

    coverage = {f"coverage_{level}": below(0.5 + level / 200) - below(0.5 - level / 200) for level in (50, 90, 95)}
    distance = max(abs(below(level) - level) for level in np.linspace(0.02, 0.98, 49))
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
    return coverage | {"pit_distance": distance}, Finding("coverage", level, message, remedy, seen, 0.7)


def _independent_count(scores: Array, specimens: Array) -> int:
    """Rows of one specimen move together, and are worth fewer than their number."""
    if specimens is None or len(set(specimens)) in (1, len(scores)):
        return len(scores)
    index = numbered(specimens)[1]
    sizes = np.bincount(index)
    within = np.sum((scores - (np.bincount(index, scores) / sizes)[index]) ** 2) / (len(scores) - len(sizes))
    shared = np.clip(1 - within / max(np.mean(scores**2), 1e-12), 0, 1)
    return max(round(len(scores) / (1 + (np.sum(sizes**2) / len(scores) - 1) * shared)), 1)
