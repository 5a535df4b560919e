"""Fit the bias model to held-out rows, starting from the fit's own scatter, and say what it shows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calib.calibration.calibrate import calibrate, shaped
from calib.calibration.even_points import Points
from calib.calibration.fit import Fit
from calib.calibration.intervals import LOW
from calib.calibration.model import take
from calib.calibration.models.bias import CENSOR, Bias
from calib.core.arrays import generator, spread_out
from calib.core.records import Array, Data, Finding, graded
from calib.tables.table import LINE, ORIGIN, Table
from calib.validation.options import Validating
from calib.validation.own_scatter import DRAWS, OwnScatter, adds_scatter, own_scatter

UNSAFE_SIGN = {"rate": 1, "depth": 1, "size": 1, "life": -1, "strength": -1}
"""The sign of b_m when the model errs on the unsafe side."""
PRIOR_WIDTH = 0.4
"""The least sd_log of the prior of s_m about the fit's own scatter."""
_FEW, _OUTNUMBERED = 10, 6


def fit_bias(fit: Fit, rows: Table, d: Data, own: OwnScatter, options: Validating, seed: int) -> Fit:
    """The user's priors replace those made here."""
    columns = {"predicted": own.median, "observed": d["y"], CENSOR: d.get("censor", np.zeros(rows.rows))}
    columns |= own.columns | {name: rows[name] for name in ("specimen", LINE, ORIGIN) if name in rows}
    columns |= {LOW: d[LOW]} if LOW in d else {}
    pairs = replace(rows, columns=columns, units={"predicted": "", "observed": ""}, read_as=(), findings=())
    sizes = {"s_within": own.within, "s_specimen": own.between, "s_m": own.total}
    known = {name: x for name, x in sizes.items() if x is not None and np.all(own.within > 0)}
    # An error of 1% in a scatter moves a probability of 1e-8 by 20%, so its floor and prior do not rest on the draws.
    points = Points.of(fit)
    exact = own_scatter(fit, d, points.p)
    settings = own.settings | {
        "b_e": options.b_e,
        "s_e": options.s_e,
        "specimens": True,
        "knows_specimen_scatter": own.between is not None and "s_m" not in options.priors,
        "own_scatter": {name: float(np.median(x)) for name, x in known.items()},
        "least_scatter": _floors(exact, points, list(known), options),
    }
    bare = Bias(settings)
    starts = _starting_points(exact, points, shaped(bare, pairs, {})[0].settings["has_specimens"], options.s_e)
    starts = {name: start for name, start in starts.items() if name not in options.priors}

    def fitted() -> Fit:
        priors = {name: f"LogNormal(median={x:.4g}, sd_log={width:.3g})" for name, (x, width) in starts.items()}
        return calibrate(*shaped(bare, pairs, {**priors, **options.priors}), seed, {})

    bias = fitted()
    for _ in range(2):
        # Rows that scatter several times as widely must not be held back by a prior that they plainly contradict.
        needed = {name: np.log(bias.nodes[name]["median"] / centre) / 2 for name, (centre, _) in starts.items()}
        if all(needed[name] < 1.15 * width for name, (_, width) in starts.items()):
            break
        starts = {name: (centre, max(width, needed[name])) for name, (centre, width) in starts.items()}
        bias = fitted()
    return bias


def _less_error(scatter: Array, s_e: float) -> Array:
    """Without the measurement error, which is taken to explain no more than three quarters of the variance."""
    return np.sqrt(np.maximum(scatter**2 - s_e**2, scatter**2 / 4))


def _floors(own: OwnScatter, points: Points, known: list[str], options: Validating) -> dict[str, float]:
    """The lower quartile of each of the fit's scatters. What the user has said of a scatter is not overruled."""
    given = set(known) if "s_m" in options.priors else set(options.priors)
    if given & {"s_within", "s_specimen"}:
        given.add("s_m")
    sizes = {"s_within": _less_error(own.within, options.s_e), "s_m": _less_error(own.total, options.s_e)}
    sizes |= {} if own.between is None else {"s_specimen": own.between}
    return {name: points.quantile(sizes[name], 0.25) for name in known if name not in given}


def _starting_points(own: OwnScatter, points: Points, by_specimen: bool, s_e: float) -> dict[str, tuple[float, float]]:
    """The median and sd_log of each scatter's prior, which is never surer than the fit itself."""

    def start(scatter: Array, centre: Array) -> tuple[float, float]:
        doubt = np.log(points.quantile(scatter, 0.975) / points.quantile(scatter, 0.5)) / 1.96
        return points.quantile(centre, 0.5), max(PRIOR_WIDTH, float(doubt))

    if not np.all(own.within > 0):
        return {}
    if not by_specimen:
        return {"s_m": start(own.total, _less_error(own.total, s_e))}
    starts = {"s_within": start(own.within, _less_error(own.within, s_e))}
    return starts if own.between is None else starts | {"s_specimen": start(own.between, own.between)}


def bias_verdict(bias: Fit, quantity: str) -> Finding:
    b_m, sign = bias.draws["b_m"], UNSAFE_SIGN.get(quantity)
    centre, factor = float(np.median(b_m)), bias.nodes["F_m"]["median"]
    is_clear = abs(np.mean(b_m > 0) - 0.5) > 0.475
    is_unsafe = is_clear and (sign is None or sign * centre > 0)
    if not is_clear:
        verdict = "which the held-out rows cannot tell from 1"
    elif sign is None:
        verdict = "so the model is biased"
    else:
        verdict = f"so the model errs on the {'unsafe' if is_unsafe else 'safe'} side"
    message = (
        f"The true {quantity} is {factor:.3g} times the predicted (b_m = {centre:.3g} ± {b_m.std():.2g}), {verdict}."
    )
    remedy = (
        "Predict from the validated fit, which applies b_m. Past a factor of 1.5, refit on data like the held-out rows."
    )
    level = graded(is_unsafe and abs(centre) > np.log(1.5), is_unsafe)
    return Finding("bias", level, message, remedy, centre, float(np.log(1.5)) * (sign or 1))


def wider_scatter(fit: Fit, d: Data, bias: Fit, own: OwnScatter) -> Iterator[Finding]:
    """A finding where the held-out rows scatter more than the fit expects, doubt about its curve included."""
    rng, count = generator(bias.seed, "wider"), 4000
    expected = np.hypot(own.total, _doubt_of_shape(fit, d))
    pairs = [("s_m", "the fit's own scatter", expected)]
    if own.between is not None and "s_specimen" in bias.draws:
        pairs.append(("s_specimen", "the fit's own scatter between specimens", own.between))
    for name, what, theirs in pairs:
        found = bias.draws[name].ravel()
        if np.mean(rng.choice(found, count) > rng.choice(theirs, count)) > 0.95:
            seen, usual = float(np.median(found)), float(np.median(theirs))
            message = f"{name} = {seen:.3g} exceeds {what} of {usual:.3g}: new tests vary more than the fit expects."
            remedy = (
                "Find out why. Predictions and risk widen the fit's scatter by one factor under all conditions, so if "
                "it is wider under only some, validate on those alone."
            )
            if own.between is not None and "s_specimen" not in bias.draws:
                remedy += " Name the held-out specimens, so that it can tell how much of that lies between them."
            yield Finding("scatter", "warn", message, remedy, seen, usual)
            return


def _doubt_of_shape(fit: Fit, d: Data) -> Array:
    """For each of some draws, how far its curve departs from the mean model's over these rows, apart from its level."""
    some = take(d, spread_out(len(d["y"]), 100))
    with np.errstate(all="ignore"):
        drawn, mean = (fit.definition.median(p, some) + 0 * some["y"] for p in (fit.thinned(DRAWS), fit.mean_model()))
        apart = (drawn - mean) / np.sqrt(np.mean(mean**2)) if adds_scatter(fit.definition) else np.log(drawn / mean)
    return np.nan_to_num(apart, posinf=0.0, neginf=0.0).std(axis=1)


def few_held_out(fit: Fit, bias: Fit) -> Iterator[Finding]:
    """The held-out rows alone set the level. A handful of them can undo what a large fit knew."""
    if not fit.table.rows:
        return
    fitted = fit.definition.observations(fit.table)
    by_specimen = "specimen" in fitted and "specimen" in bias.table
    many, few = (len(set(table["specimen"])) if by_specimen else table.rows for table in (fitted, bias.table))
    b_m = bias.draws["b_m"]
    if few >= _FEW or many < _OUTNUMBERED * few or abs(np.median(b_m)) > 3 * b_m.std():
        return
    what = "specimen" if by_specimen else "row"
    message = (
        f"The level now rests on {few} held-out {what}{'s' if few > 1 else ''} in place of {many} fitted ones, and is "
        f"in doubt by {b_m.std():.0%}. That there are so few, and not a bias, drives the corrected answer."
    )
    remedy = 'Hold out more. If these tests are like the fitted ones, propagate with evidence = "pooled".'
    yield Finding("few-held-out", "warn", message, remedy, few, min(_FEW, many / _OUTNUMBERED))
