"""What a fit says about rows: predictive quantiles, probability transforms and log-likelihoods, in bounded memory."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.calibration.fitted import Fitted
from calib.calibration.intervals import LOW
from calib.calibration.model import ModelBase, take
from calib.core.arrays import NUMPY, generator, sobol_normals
from calib.core.errors import InputError
from calib.core.records import OK, Array, Data, Values
from calib.tables.frames import table_frame
from calib.tables.options import Reading
from calib.tables.reader import read_checked
from calib.tables.sources import beside
from calib.tables.table import SPECIMEN, Table, numbered

if TYPE_CHECKING:
    import pandas as pd

QUANTILES = {"q2.5": 0.025, "q5": 0.05, "median": 0.5, "q95": 0.95, "q97.5": 0.975}


def length(d: Data) -> int:
    return next((len(values) for values in d.values() if np.ndim(values)), 1)


def blocks(d: Data, draws: int) -> Iterator[Data]:
    width = max([values[0].size for values in d.values() if np.ndim(values)], default=1)
    step = max(1, 1_000_000 // (draws * width))
    return (take(d, slice(start, start + step)) for start in range(0, length(d), step))


def simulated(model: ModelBase, p: Values, d: Data, repeats: int = 1) -> Array:
    """One response for each draw and repeat, of shape (S · repeats, rows). The scatter is spread evenly."""
    repeated = {name: np.tile(values, (repeats, 1)) for name, values in p.items()}
    count = len(next(iter(repeated.values())))
    # Shuffled, since neighbouring Sobol points and neighbouring draws are both related.
    rng = generator(0, "predictive")
    z = rng.permutation(sobol_normals(count, model.noises, rng)).T[..., None]
    with np.errstate(all="ignore"):
        return np.broadcast_to(model.outcome(repeated, d, z) * repeated.get("factor", 1.0), (count, length(d)))


def as_recorded(results: Array, d: Data) -> Array:
    """Simulated results, cut where the tests were. Where every row is only a bound, they are the hidden values."""
    y, side = d["y"], d.get("censor", np.zeros(1))
    if not np.any(side) or np.all(side):
        return results
    least, greatest = y[side == -1].min(initial=np.inf), y[side == 1].max(initial=-np.inf)
    # A row that was measured beyond the other tests' limit cannot have had that limit.
    lower = np.where(side == -1, y, np.where(y >= least, least, -np.inf))
    upper = np.where(side == 1, y, np.where(y <= greatest, greatest, np.inf))
    return np.clip(results, lower, upper)


def replicated(
    model: ModelBase, p: Values, effects: Array | None, d: Data, rng: np.random.Generator
) -> Iterator[Array]:
    """The same tests made again under each draw, in blocks of rows. `effects` are by draw and specimen."""
    count, whole = len(next(iter(p.values()))), np.array([[-np.inf], [np.inf]])
    lower, upper = np.broadcast_to(as_recorded(whole, d), (2, length(d)))
    for block in blocks(d | {"lower limit": lower, "upper limit": upper}, count):
        own = p if effects is None else {**p, "effect": effects[:, block["specimen"]]}
        results = model.simulate(own, block, rng.standard_normal((model.noises, count, length(block))))
        yield np.clip(results, block["lower limit"], block["upper limit"])


def quantiles(fit: Fitted, d: Data, levels: Sequence[float], own: bool = False) -> Array:
    """Of shape (levels, rows). `own` rows are of the fit's specimens."""
    draws = fit.count if length(d) <= 2000 else 1024
    repeats = int(np.clip(4_000_000 // (draws * length(d)), 1, 8))
    found = []
    for block in blocks(d, draws * repeats):
        p = fit.thinned(draws, block if own else None)
        found.append(np.quantile(simulated(fit.definition, p, block, repeats), levels, axis=0, method="inverted_cdf"))
    return np.concatenate(found, axis=1)


def probability_below(fit: Fitted, d: Data, own: bool = False) -> Array:
    """The predictive probability of a response below each row's (its PIT), never quite 0 or 1.

    An interval takes a random value between those of its ends, which keeps the PIT uniform.
    """
    if LOW in d:
        points = {name: values for name, values in d.items() if name != LOW}
        low, high = (probability_below(fit, points | {"y": d[end]}, own) for end in (LOW, "y"))
        return low + (high - low) * generator(fit.seed, "intervals").random(len(low))
    draws = min(fit.count, 2048 if length(d) <= 5000 else 256)
    counts = [
        (simulated(fit.definition, fit.thinned(draws, block if own else None), block) < block["y"]).sum(axis=0)
        for block in blocks(d, draws)
    ]
    return (np.concatenate(counts) + 0.5) / (draws + 1)


def pointwise(fit: Fitted, draws: int) -> Iterator[Array]:
    """The log-likelihood of the fit's own rows, in blocks of shape (draws, some rows)."""
    for block in blocks(fit.definition.prepare(fit.table), min(draws, fit.count)):
        with np.errstate(all="ignore"):
            terms = fit.definition.log_likelihood(fit.thinned(draws, block), block, NUMPY)
        yield terms


def outside_calibration(fit: Fitted, table: Values) -> Array:
    ranges = fit.definition.ranges(fit.table)
    outside = [
        (table[name] < low - 1e-9 * abs(low)) | (table[name] > high + 1e-9 * abs(high))
        for name, (low, high) in ranges.items()
        if name in table
    ]
    return np.any(outside, axis=0)


def predict(fit: Fitted, conditions: Any, same_specimen: bool, reading: Reading, status: str = OK) -> "pd.DataFrame":
    """If the fit's draws include a "factor", each draw's responses are multiplied by it."""
    model = fit.definition
    wanted = fit.pinned(model.asked_columns)
    if same_specimen:
        wanted.append(replace(SPECIMEN, required=True))
    table = read_checked(conditions, wanted, reading)
    model.refuse_unlike(table)
    d = model.prepare(model.with_files(table, partial(beside, conditions)).asked(table))
    d = {name: values for name, values in d.items() if name not in ("y", "censor")} | {"row": np.arange(table.rows)}
    if same_specimen:
        d["specimen"] = _known_specimens(fit, table)
    frame = table_frame(table)
    levels, chances = (
        list(QUANTILES.values()),
        model.predicted_chance(fit.thinned(max(200, 4_000_000 // table.rows)), d),
    )
    if chances is not None and same_specimen:
        raise InputError("this fit predicts for new specimens only. Leave out same_specimen.")
    found = quantiles(fit, d, levels, same_specimen) if chances is None else np.quantile(chances, levels, axis=0)
    for name, values in zip(QUANTILES, found, strict=True):
        frame[name] = values
    frame["unit"] = model.response_unit(fit.table) if chances is None else "probability"
    frame["extrapolated"] = outside_calibration(fit, table) if fit.table.rows else "unknown"
    frame["bias_corrected"] = "factor" in fit.draws
    frame["status"] = status if fit.status == OK else fit.status
    if fit.table.synthetic:
        frame["synthetic"] = True
    return frame


def _known_specimens(fit: Fitted, table: Table) -> Array:
    if fit.effects is None:
        raise InputError("this fit has no effect for each specimen. Predict for a new specimen instead.")
    numbers = {name: number for number, name in enumerate(numbered(fit.table["specimen"])[0])}
    table.refuse(
        ~np.isin(table["specimen"], list(numbers)), "the fit never saw this specimen. Predict it as a new one."
    )
    return np.array([numbers[name] for name in table["specimen"]])
