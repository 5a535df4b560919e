"""What a fit of detection trials reports: the sizes that are found, its checks, and its charts."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from calib.calibration.charts import credible, span
from calib.calibration.models.pod_handbook import HitsAndMisses, Signals
from calib.core.arrays import generator
from calib.core.records import Array, Chart, Exhibit, Figures, Finding, Numeric, Series, Values, graded
from calib.tables.table import Table, numbered

type Model = Any
"""A `Pod`, whose file imports this one."""


def _targets(table: Table) -> Array:
    return numbered(table["target"])[1] if "target" in table else np.arange(table.rows)


def _handbook(model: Model, table: Table) -> HitsAndMisses | Signals:
    d, repeats = model.prepare(table), table.rows / (_targets(table).max() + 1)
    x = np.log(d["size"] / model.reference) if model.settings["log_size"] else d["size"] / model.reference - 1
    if not model.is_signal:
        return HitsAndMisses(x, model.were_found(d), model.link, model.settings["ceiling"], repeats)
    above = np.log(d["y"] / d["decision"]) if model.settings["log_signal"] else d["y"] - d["decision"]
    return Signals(x, above, d["censor"], repeats)


def _size(model: Model, x: Numeric) -> Array:
    return np.asarray(model.reference * (np.exp(x) if model.settings["log_size"] else x + 1))


def _sizes_found(model: Model, p: Values, chance: float) -> Array:
    """For each draw; infinite where its curve never gets so high."""
    low, high = np.full(p["slope"].shape, -15.0), np.full(p["slope"].shape, 10.0)
    for _ in range(30):
        middle = (low + high) / 2
        is_short = model.chance(p, model.reference * np.exp(middle)) < chance
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return np.where(high == 10, np.inf, model.reference * np.exp(high))


def _a90(model: Model, p: Values) -> Array:
    """The posterior's median and its 95% point."""
    return np.quantile(_sizes_found(model, p, 0.9), [0.5, 0.95], method="inverted_cdf")


def estimates(model: Model, table: Table, p: Values) -> Figures:
    handbook = _handbook(model, table)
    places = np.array(
        [handbook.place_of(0.5), handbook.place_of(0.9), handbook.bound()] if np.ptp(handbook.x) else [np.nan] * 3
    )
    sizes = _size(model, places)
    found: Figures = dict(
        zip(("a50", "a90", "a90_95", "a90_median", "a90_upper"), [*sizes, *_a90(model, p)], strict=True)
    )
    found |= {"ceiling": handbook.ceiling} if model.settings["ceiling"] else {}
    return found | {"size_unit": "m"} | (_always_missed(model, table, p) if model.has_specimens else {})


def _always_missed(model: Model, table: Table, p: Values) -> Figures:
    """Of the cracks that were looked at more than once."""
    targets, found = _targets(table), model.were_found(model.prepare(table))
    looks, few = np.bincount(targets), {name: x[:: max(len(x) // 200, 1)] for name, x in p.items()}
    sizes, repeated = (np.bincount(targets, table["size"]) / looks)[looks > 1], looks[looks > 1]
    scores = np.linspace(-5, 5, 41)
    weights = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
    each = (
        weight * (1 - model.if_findable(few, sizes, z)) ** repeated for z, weight in zip(scores, weights, strict=True)
    )
    together = 1 - model.findable(few) * (1 - sum(each))
    counts = {
        "seen": int(np.sum((np.bincount(targets, found) == 0) & (looks > 1))),
        "predicted": np.mean(np.sum(together, axis=1)),
        "if_independent": np.mean(np.sum((1 - model.chance(few, sizes)) ** repeated, axis=1)),
    }
    return {"missed_every_time": counts}


def findings(model: Model, table: Table, p: Values) -> Iterator[Finding]:
    handbook, (median, upper), largest = _handbook(model, table), _a90(model, p), table["size"].max()
    if handbook.is_separated:
        message = (
            "No crack that was missed is larger than one that was found, so the handbook's estimates do not exist. The "
            "steepness of the curve is then mostly its prior."
        )
        yield Finding("separated", "warn", message, "Use a90_upper. Add trials at the sizes between misses and finds.")
    if np.isinf(upper):
        message = "There is no a90: " if np.isinf(median) else "There is no upper bound on a90: "
        message += f"the curve {'does' if np.isinf(median) else 'may'} not reach 90% at any size."
        yield Finding("a90", "warn", message, "Do not plan on a size that is sure to be found. Use the whole curve.")
    elif upper > largest:
        message = f"The bound on a90, {1e3 * upper:.3g} mm, is beyond the largest crack tried, {1e3 * largest:.3g} mm."
        yield Finding("a90", "warn", message, "Add trials on larger cracks.", float(upper), float(largest))
    if np.ptp(handbook.x) and (bound := _size(model, handbook.bound())) < upper / 1.15 < np.inf:
        message = (
            f"The handbook's a90/95, {1e3 * bound:.3g} mm, is well below the posterior's bound of {1e3 * upper:.3g}."
        )
        yield Finding(
            "a90", "warn", message, "Its formula needs many trials. Use a90_upper.", float(bound), float(upper)
        )
    if isinstance(handbook, HitsAndMisses) and not (handbook.has_ceiling or handbook.is_separated):
        levelled = replace(handbook, has_ceiling=True)
        if (gain := handbook.likeliest[1] - levelled.likeliest[1]) > 2.7:  # the 1% level, on a boundary
            message = (
                f"Large cracks are missed more often than this curve allows: it levels off at {levelled.ceiling:.0%}."
            )
            remedy = "Fit again with ceiling = true. Its a90 and its risks are otherwise too low."
            yield Finding("ceiling", graded(gain > 4.8, True), message, remedy, gain, 2.7)


def on_other_cracks(model: Model, table: Table, p: Values) -> Iterator[Finding]:
    """The misses of held-out trials beside those that the fit predicts: among all cracks, and among the larger half."""
    d, targets, rng = model.prepare(table), _targets(table), generator(0, "trials")
    missed, draws = ~model.were_found(d), len(p["slope"])
    chances = model.of_one_crack(p, d["size"], *rng.standard_normal((2, draws, targets.max() + 1))[..., targets])
    simulated, said = rng.random(chances.shape) > chances, []
    for words, rows in (("", d["size"] > 0), (" on the larger half of the cracks", d["size"] >= np.median(d["size"]))):
        counts, seen = simulated[:, rows].sum(axis=1), missed[rows].sum()
        low, high = np.quantile(counts, [0.05, 0.95], method="inverted_cdf")
        text = f"{seen} of {rows.sum()} held-out looks{words} missed, where the fit expects {low} to {high}."
        said.append(((np.sum(counts >= seen) + 1) / (draws + 1), text))
    chance = min(said)[0]
    remedy = "The method finds less than was fitted. Fit all the trials together, and look for what differs."
    yield Finding(
        "detection", graded(chance < 0.001, chance < 0.0125), " ".join(text for _, text in said), remedy, chance, 0.0125
    )


def charts(model: Model, table: Table, p: Values) -> Iterator[Exhibit]:
    d = model.prepare(table)
    found, sizes = model.were_found(d), span(table["size"], 60, 1.2)
    groups = np.array_split(np.argsort(table["size"]), int(np.clip(table.rows // 15, 2, 12)))
    series = [
        *credible(1e3 * sizes, model.chance(p, sizes), "POD"),
        Series("points", 1e3 * table["size"], 1.06 * found - 0.03, "Each look", -1),
        Series(
            "points",
            [1e3 * np.median(table["size"][x]) for x in groups],
            [found[x].mean() for x in groups],
            "Share found",
            1,
        ),
        Series("dashed", 1e3 * sizes[[0, -1]], [0.9, 0.9], colour=-1),
    ]
    caption = "For a crack of which only the size is known, with the 90% credible band. The dashed line is at 90%."
    yield Chart("Probability of detection", "Size [mm]", "Chance of a find", series, "x", caption)
    if model.is_signal:
        series = [
            *credible(1e3 * sizes, model.median(p, model.prepare({"size": sizes})), "Median"),
            Series("points", 1e3 * table["size"], d["y"], "Signals", -1),
            Series("dashed", 1e3 * sizes[[0, -1]], [d["decision"]] * 2, "Decision level", 1),
        ]
        yield Chart("Signal against size", "Size [mm]", "Signal", series, "xy" if model.settings["log_signal"] else "x")
