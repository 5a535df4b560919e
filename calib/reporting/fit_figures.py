"""The figures of a fit and of a validation, for any model."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from calib.calibration.charts import axis, span
from calib.calibration.fit import Fit
from calib.calibration.intervals import LOW
from calib.calibration.model import take
from calib.calibration.predictive import as_recorded, quantiles
from calib.core.arrays import generator, spread_out
from calib.core.errors import listed
from calib.core.records import Array, Chart, Exhibit, Series
from calib.reporting.drawing import COLOURS, GREY, Picture, as_picture, grid_of_axes, logarithmic
from calib.validation.own_scatter import adds_scatter
from calib.validation.residual_checks import residuals
from calib.validation.validation import Validation


def of_fit(fit: Fit) -> Iterator[Exhibit | Picture]:
    if fit.table.rows:
        if fit.definition.x_axis:
            yield _data_with_bands(fit)
        with np.errstate(all="ignore"):
            own = list(fit.definition.exhibits(fit.table, fit.thinned(600)))
        yield from own
        yield from (as_picture(chart, is_diagnostic=True) for chart in _predictive_checks(fit))
        yield Picture(
            "Residuals",
            "Quantile residuals, which are standard normal and without pattern if the model is right.",
            partial(_residuals, fit),
            is_wide=True,
            is_diagnostic=True,
        )
    about_priors = (
        "Dashed is the prior, scaled to fit the panel. Where it is flat under the posterior, the data decide."
    )
    yield Picture(
        "Prior and posterior" if fit.definition.has_priors else "Posterior",
        about_priors if fit.definition.has_priors else "",
        partial(_marginals, fit),
        is_wide=True,
        is_diagnostic=bool(fit.table.rows),
    )
    if len(fit.free) > 1:
        yield Picture(
            "Joint posterior",
            "With the correlation of each pair. Propagation keeps these dependences.",
            partial(_pairs, fit),
            is_diagnostic=True,
        )
    yield Picture(
        "Traces",
        "One colour for each chain. They should overlap, without drift.",
        partial(_traces, fit),
        is_diagnostic=True,
    )


def _data_with_bands(fit: Fit) -> Chart:
    model, rows = fit.definition, fit.definition.observations(fit.table)
    x, y = rows[model.x_axis], model.prepare(fit.table)["y"]
    by = np.nan_to_num(rows[model.curves_by], nan=np.inf) if model.curves_by in rows else np.zeros(len(x))
    levels = np.unique(by)
    levels = levels if len(levels) <= 6 else np.quantile(levels, [0.1, 0.5, 0.9], method="nearest")
    nearest = (
        np.argmin(np.where(by[:, None] == levels, -1, np.nan_to_num(np.abs(by[:, None] - levels), nan=np.inf)), axis=1)
        if np.isfinite(levels).all()
        else np.searchsorted(levels, by)
    )
    censored = model.prepare(fit.table).get("censor", np.zeros(len(x))) != 0
    series = []
    count = 1000 if model.has_cheap_density else 150
    few = replace(fit, draws={name: x.T for name, x in fit.thinned(count).items()})
    for colour, level in enumerate(levels):
        own = nearest == colour
        grid = span(x[own], 30)
        conditions = {c.name: np.full(30, np.median(rows[c.name][own])) for c in model.conditions if c.name in rows} | {
            model.x_axis: grid
        }
        conditions |= {model.curves_by: np.full(30, level)} if model.curves_by in rows else {}
        low, median, high = quantiles(few, model.prepare(conditions), [0.05, 0.5, 0.95])
        label = (
            f"{model.curves_by} = {level:.4g} {rows.units.get(model.curves_by, '')}".strip() if len(levels) > 1 else ""
        )
        floor = y[y > 0].min() / 3 if y.min() > 0 and not model.is_measuring_error else -np.inf
        series += [
            Series("band", grid, np.maximum(low, floor), colour=colour, extra=np.maximum(high, floor)),
            Series("line", grid, np.where(median > floor, median, np.nan), label, colour),
        ]
        series += [
            Series("points", x[own & ~censored], y[own & ~censored], colour=colour),
            Series("censored", x[own & censored], y[own & censored], "Censored", colour),
        ]
    log: Any = "".join(
        name for name, values in (("x", x), ("y", y)) if values.min() > 0 and not model.is_measuring_error
    )
    labels = (
        axis(model.x_axis, rows.units.get(model.x_axis, "")),
        axis(model.response, model.response_unit(fit.table)),
    )
    caption = "Each band should hold 90% of the results of new specimens."
    if others := [
        c.name
        for c in model.asked_columns
        if c.name in rows and c.name not in (model.x_axis, model.curves_by) and len(set(rows[c.name])) > 1
    ]:
        caption += f" That is at the typical {listed(others)}, while each point has its own."
    if len(np.unique(by)) > 6:
        caption += " Points take the colour of the nearest curve."
    return Chart("Data with predictive bands", *labels, series, log, caption)


def _predictive_checks(fit: Fit) -> Iterator[Chart]:
    """The distribution of the data beside that of data sets simulated at the same conditions."""
    model, rng, count = fit.definition, generator(fit.seed, "checks"), 40
    whole = model.prepare(fit.table)
    d = take(whole, spread_out(len(whole["y"]), 400))
    y, side = d["y"], d.get("censor", np.zeros(len(d["y"])))
    if not y.any():  # hits and misses have no distribution to draw
        return
    caveat = model.check_caveat
    if LOW in d:
        y = y + (d[LOW] - y) * generator(fit.seed, "spread").random(len(y))
        caveat = "A failure between two inspections is drawn at a random point between them."
    elif np.all(side == 1):
        caveat = "No specimen failed, so the data are only lower bounds, and should lie to the left."
    prior = {
        name: np.full((count, 1), dist) if isinstance(dist, float) else dist.draw(rng, count)[:, None]
        for name, dist in fit.distributions.items()
    }
    shares = (np.arange(len(y)) + 0.5) / len(y)
    for which, p in (("Prior", prior), ("Posterior", fit.thinned(count))):
        z = list(rng.standard_normal((model.noises, count, len(y))))
        if "specimen" in d:
            z[1] = rng.standard_normal((count, d["specimen"].max() + 1))[:, d["specimen"]]
        with np.errstate(all="ignore"):
            made = np.broadcast_to(model.simulate(p, d, z), (count, len(y)))
        made = as_recorded(made, d)
        is_log = y.min() > 0 and not model.is_measuring_error
        if is_log:
            made = np.where(made > 0, np.clip(made, y.min() / 1e12, y.max() * 1e12), np.nan)
        series = [Series("faint", np.sort(one), shares, "" if i else "Simulated") for i, one in enumerate(made)]
        series.append(Series("line", np.sort(y), shares, "Data", 1))
        caption = (
            "A weak prior spreads far beyond the data on both sides."
            if which == "Prior"
            else f"The data should look like one of the simulated sets. {caveat}".strip()
        )
        yield Chart(
            f"{which} predictive check",
            axis(model.response, model.response_unit(fit.table)),
            "Share of results below",
            series,
            "x" if is_log else "",
            caption,
        )


def _residuals(fit: Fit) -> Any:
    (scores, varying), rows = residuals(fit), fit.definition.observations(fit.table)
    shown = spread_out(len(scores), 3000)
    inputs = dict(list(varying.items())[:4]) or {"result": np.arange(1, len(scores) + 1)}
    figure, (panels,) = grid_of_axes(1, len(inputs), 11, 2.5, 0.6)
    for axes, (name, x) in zip(panels, inputs.items(), strict=True):
        axes.plot(x[shown], scores[shown], "o", markersize=3, alpha=0.7, color=COLOURS[0], rasterized=len(shown) > 500)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set_xlabel(axis(fit.definition.settings.get("measure", name), rows.units.get(name, "")))
        if x.min() > 0 and x.max() > 5 * x.min() and name not in ("R", "result"):
            logarithmic(axes, "x")
    panels[0].set_ylabel("Residual")
    return figure


def _on_scale(fit: Fit, name: str) -> tuple[Array, str, bool]:
    """The draws, as log10 where they span a wide range; the label; and whether they are so."""
    draws = fit.draws[name]
    is_log = bool(
        draws.min() > 0
        and (
            np.quantile(draws, 0.99) > 30 * np.quantile(draws, 0.01)
            or any(p.coefficient for p in fit.definition.parameters if p.name == name)
        )
    )
    return (np.log10(draws), f"log10 {name}", True) if is_log else (draws, name, False)


def _marginals(fit: Fit) -> Any:
    names = fit.free[:20]
    columns = min(len(names), 5 if len(names) in (5, 9, 10) else 4)
    rows = -(-len(names) // columns)
    figure, panels = grid_of_axes(
        rows, columns, 10, 1.9 * rows + 0.2, 0.25, (0.35, 0.55), lambda row, column: row * columns + column < len(names)
    )
    for axes, name in zip(panels.flat, names, strict=False):
        (draws, label, is_log), prior = _on_scale(fit, name), fit.distributions[name]
        low, high = np.quantile(draws, [0.001, 0.999])
        counts, edges = np.histogram(draws, 40, (low, high))
        axes.stairs(counts / counts.max(), edges, fill=True, color=COLOURS[0], alpha=0.7)
        grid = np.linspace(low - 0.7 * (high - low), high + 0.7 * (high - low), 200)
        assert not isinstance(prior, float)
        density = prior.log_density(10**grid) + grid * np.log(10) if is_log else prior.log_density(grid)
        inside = np.isfinite(density) & fit.definition.has_priors
        axes.plot(
            grid[inside],
            0.6 * np.exp(density[inside] - density[inside & (grid > low) & (grid < high)].max(initial=-1e300)),
            "--",
            color=COLOURS[1],
        )
        axes.set(xlabel=axis(label, fit.nodes[name]["unit"]), yticks=[], ylim=(0, 1.05))
        axes.locator_params(axis="x", nbins=4)
    return figure


def _pairs(fit: Fit) -> Any:
    scaled = [_on_scale(fit, name) for name in fit.free[:5]]
    count, shown = len(scaled) - 1, spread_out(fit.count, 1200)
    figure, panels = grid_of_axes(count, count, 5.4, 4.6, 0.75, (0.15, 0.15), lambda row, column: column <= row)
    for (row, column), axes in np.ndenumerate(panels):
        if axes is None:
            continue
        (x, x_label, _), (y, y_label, _) = scaled[column], scaled[row + 1]
        axes.plot(x.ravel()[shown], y.ravel()[shown], ".", markersize=1.5, alpha=0.4, color=COLOURS[0], rasterized=True)
        axes.text(
            0.98,
            0.97,
            f"{np.corrcoef(x.ravel(), y.ravel())[0, 1]:+.2f}",
            transform=axes.transAxes,
            ha="right",
            va="top",
            fontsize=8,
        )
        axes.set(xlabel=x_label if row == count - 1 else "", ylabel="" if column else y_label)
        axes.locator_params(nbins=2)
        axes.tick_params(labelbottom=row == count - 1, labelleft=column == 0, labelsize=7)
        axes.xaxis.offsetText.set(visible=row == count - 1, fontsize=7)
        axes.yaxis.offsetText.set(visible=column == 0, fontsize=7)
    return figure


def _traces(fit: Fit) -> Any:
    names = sorted(fit.free, key=lambda name: fit.nodes[name]["ess_bulk"] or 0)[:6]  # the slowest to mix
    figure, panels = grid_of_axes(len(names), 1, 5.4, 4.6, 1.5, (0.0, 0.18))
    for axes, name in zip(panels.flat, [name for name in fit.free if name in names], strict=True):
        draws, label, _ = _on_scale(fit, name)
        shown = spread_out(draws.shape[1], 250)
        for chain, colour in zip(draws, COLOURS, strict=False):
            axes.plot(shown, chain[shown], linewidth=0.4, alpha=0.7, color=colour, rasterized=True)
        axes.set_ylabel(label, rotation=0, ha="right", va="center", fontsize=8)
        axes.locator_params(nbins=3)
        axes.tick_params(labelbottom=False, labelsize=8)
    axes.tick_params(labelbottom=True)
    axes.set_xlabel("Draw")
    return figure


def of_validation(checked: Validation) -> Iterator[Chart]:
    model = checked.fit.definition
    if checked.bias:
        pairs, factor = checked.bias.table, checked.bias.nodes["F_m"]
        side = checked.bias.definition.prepare(pairs).get("censor", np.zeros(pairs.rows)) != 0
        ends = span(pairs["predicted"], 2, 1.1)
        is_additive = adds_scatter(model) and "own_scatter" in checked.bias.definition.settings
        size = np.sqrt(np.mean(pairs["predicted"] ** 2)) if is_additive else ends
        low, high = (ends * factor["median"] + size * (factor[end] - factor["median"]) for end in ("q2.5", "q97.5"))
        series = [
            Series("band", ends, low, "95% bounds of F_m", extra=high),
            Series("line", ends, ends * factor["median"], "Median F_m"),
        ]
        series += [
            Series("dashed", ends, ends, "No bias", -1),
            Series("points", pairs["predicted"][~side], pairs["observed"][~side], "Held out", 1),
        ]
        series.append(Series("censored", pairs["predicted"][side], pairs["observed"][side], "Censored", 2))
        unit = model.response_unit(checked.fit.table) or checked.table.units.get(model.response, "")
        caption = (
            "Predictions are from the posterior-mean model. The bounds are for true values; measured ones also "
            "carry s_e."
        )
        yield Chart(
            "Predicted against observed",
            axis(f"Predicted {model.response}", unit),
            axis(f"Observed {model.response}", unit),
            series,
            "" if is_additive else "xy",
            caption,
        )
    if np.all(model.prepare(checked.table).get("censor", 0)):  # as with hits and misses
        return
    pit = np.sort(checked.pit)
    series = [
        Series("dashed", [0, 1], [0, 1], "Calibrated", -1),
        Series("line", pit, (np.arange(len(pit)) + 0.5) / len(pit), "Held out"),
    ]
    caption = (
        "Where each held-out result falls in its predictive distribution, before correction. A bow means bias; "
        "an S means the wrong scatter. Censored results are at their bounds."
    )
    yield Chart(
        "Probability integral transform",
        "Predictive probability below the result",
        "Share of results",
        series,
        caption=caption,
    )
