"""Read a table for a model and fit it, afresh or on top of an earlier fit."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from calib.calibration.calibrate import calibrate, shaped
from calib.calibration.fit import Fit
from calib.calibration.model import ModelBase
from calib.calibration.models import MODELS
from calib.calibration.models.function import Function
from calib.calibration.options import PRIORS, Sampling
from calib.calibration.priors import expand_named, written_out
from calib.core import progress
from calib.core.doors import setting
from calib.core.errors import InputError, listed, refuse_unknown
from calib.core.options import SEED, Given, read_options, sorted_keys
from calib.core.records import Finding, plain
from calib.steps.errors_of_size import reading_error
from calib.steps.keys import errors_of_size
from calib.tables.options import AS_IT_IS, Reading
from calib.tables.reader import read_checked
from calib.tables.sources import beside
from calib.tables.table import Source, Table, joined
from calib.validation.leakage import about_copy, is_copy, refuse_seen
from calib.validation.updating import agreement, moved
from calib.validation.validation import Validation, fit_of


@dataclass(frozen=True)
class Request:
    """The keys of a fit, checked and sorted by who takes them. `sampling` has only those that the user set."""

    bare: ModelBase
    priors: Given | str
    reading: Reading = AS_IT_IS
    sampling: Given = field(default_factory=dict)

    @classmethod
    def of(cls, model: str | Callable[..., object], keys: Given) -> "Request":
        kind = Function.of(model) if callable(model) else MODELS[model]
        _, reading, sampling, options = sorted_keys(keys, [PRIORS], Reading.options(), Sampling.options(), kind.options)
        priors = {} if keys.get("priors") is None else keys["priors"]
        if not isinstance(priors, Mapping | str):
            example = setting("priors", {"n": "Normal(mean=3, sd=1)"})
            raise InputError(f"priors must be given by parameter, as in {example}, or be the name of a set.")
        priors = priors if isinstance(priors, str) else written_out(priors)
        options |= {name: reading_error(spec) for name, spec in errors_of_size(options).items()}
        bare = kind.from_options(read_options(kind.options, options), {} if isinstance(priors, str) else priors)
        return cls(bare, priors, Reading.read(reading), _set_by_user(sampling))

    def read(self, data: Source) -> Table:
        if not self.bare.has_priors:
            raise InputError(f"{self.bare.name} only holds imported draws, and fits nothing. Choose another model.")
        return read_checked(data, self.bare.columns, self.reading)

    def with_files(self, table: Table, locate: Callable[[str], Path]) -> "Request":
        return replace(self, bare=self.bare.with_files(table, locate))

    def fitted(self, table: Table, seed: int) -> Fit:
        own = replace(self, bare=self.bare.tried_on(table, self.priors)) if isinstance(self.bare, Function) else self
        return own.noted(calibrate(*shaped(own.bare, table, own.priors), seed, own.sampling))

    def noted(self, fit: Fit) -> Fit:
        """The fit with what was asked for, before the data shaped it. An update starts from that."""
        return replace(fit, options=plain(self.bare.settings), given_priors=plain(expand_named(self.bare, self.priors)))


def _set_by_user(sampling: Given) -> Given:
    checked = Sampling.read(sampling)
    return {name: getattr(checked, name) for name, value in sampling.items() if value is not None}


@progress.shown
def fit(
    model: str | Callable[..., object],
    data: Source,
    *,
    seed: int = 1,
    priors: Given | str | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    where: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    layout: str | None = None,
    runout_at: float | str | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    target_accept: float | None = None,
    sampler: str | None = None,
    **options: object,
) -> Fit:
    """Fit a model to a table.

    Args:
        model: Its name, such as "walker" or "sn". `calib models` lists them. Or a function, with the key `response`:
            its arguments that have a prior are parameters, and the others are columns in working units.
        data: A path or a DataFrame, with units in its headers; or a list of them, which gains a column `file`.
        seed: The seed of every random number.
        priors: By parameter, a distribution like "Normal(mean=3, sd=1)" or a number that fixes it; or the name of a
            published set.
        columns: The table's header, or its position as "#2", for each of the model's column names.
        units: The unit of each column whose header has none.
        where: Keep the rows that meet this condition, in working units.
        sheet: The sheet of a workbook, or "*" for all that fit.
        decimal: The decimal mark, "." or ",", where the numbers leave it in doubt.
        layout: "wide" for a column, or a group of them, for each specimen or load ratio.
        runout_at: Lives at or past this count, or this time with its unit, are run-outs.
        draws: Draws kept from each chain; 2,000 for most models.
        tune: Warm-up steps of each chain; 600 for most models.
        chains: The number of chains; 4 by default.
        target_accept: Raise towards 1 for smaller steps.
        sampler: "pymc" to run `pm.sample` on the fit's PyMC model, in place of the cached density.
        **options: The model's own, such as `likelihood` or `geometry`. `calib models NAME` lists them.
    """
    reading = {
        "columns": columns,
        "units": units,
        "where": where,
        "sheet": sheet,
        "decimal": decimal,
        "layout": layout,
        "runout_at": runout_at,
    }
    sampling = {"draws": draws, "tune": tune, "chains": chains, "target_accept": target_accept, "sampler": sampler}
    request = Request.of(model, {"priors": priors, **reading, **sampling, **options})
    table = request.read(data)
    return request.with_files(table, partial(beside, data)).fitted(table, SEED.read(seed))


def with_files(earlier: Fit, table: Table, data: object) -> Fit:
    """The fit, knowing any files that the cells of new rows name."""
    model = earlier.definition.with_files(table, partial(beside, data))
    return earlier if model is earlier.definition else replace(earlier, definition=model)


def read_for(earlier: Fit, data: Source | Table, reading: Reading) -> Table:
    """New rows for a fitted model, in that fit's units."""
    table = read_checked(data, earlier.pinned(list(earlier.definition.columns)), reading)
    earlier.definition.refuse_unlike(table)
    return table


@progress.shown
def update(earlier: Fit | Validation, data: Source, *, seed: int = 1, **keys: object) -> Fit:
    """The posterior of the earlier fit's rows and the new ones together, under the earlier priors.

    Its finding `agreement` says whether the new rows agree with the earlier prediction. Takes the keys of `fit` for
    reading and sampling, and `inspected` (the new total) for a fit that counts defects.
    """
    earlier = fit_of(earlier)
    request = _request_for_update(earlier, keys)
    new = read_for(earlier, data, request.reading)
    earlier, request = with_files(earlier, new, data), request.with_files(new, partial(beside, data))
    new = earlier.definition.select(new)
    refuse_seen(earlier, new, "Give only the new rows, or they would count twice.")
    _refuse_other_columns(earlier, new)
    verdict, finding = agreement(earlier, new)
    later = request.fitted(replace(joined([earlier.table, new]), share=1.0), SEED.read(seed))
    copied = [about_copy(earlier, new)] if is_copy(earlier, new) else []
    notes = (finding, *copied, *_cautions(earlier.table, new, request.reading), *later.notes)
    return replace(
        later, notes=notes, estimates=plain({"update": verdict, "moved": moved(earlier, later)}) | later.estimates
    )


def _request_for_update(earlier: Fit, keys: Given) -> Request:
    model = earlier.definition
    extent = [option for option in model.options if option.name == model.extent_option]
    allowed = [option.name for option in (*Reading.options(), *Sampling.options(), *extent)]
    refuse_unknown("key for an update, which keeps the earlier model and priors:", keys, allowed)
    if not earlier.table.rows:
        raise InputError("the earlier fit came without its data, so it cannot be updated. Import it with its data.")
    if extent and model.extent_option not in keys:
        raise InputError(
            f"more defects come from more area. Give the new total, as in {setting(extent[0].name, '300 mm^2')}."
        )
    reading, sampling, total = sorted_keys(keys, Reading.options(), Sampling.options(), extent)
    bare = type(model)({**earlier.options, **read_options(extent, total)})
    return Request(bare, earlier.given_priors, Reading.read(reading), _set_by_user(sampling))


def _refuse_other_columns(earlier: Fit, new: Table) -> None:
    names = [
        column.name for column in earlier.definition.columns if column.name != "phase" and column.kind != "earlier"
    ]
    if lacking := [name for name in names if (name in earlier.table) != (name in new)]:
        raise InputError(
            f"only one of the old and the new data has {listed(lacking)}. Give both the same columns, or hide one "
            f"with {setting('columns', {lacking[0]: ''})}."
        )


def _cautions(old: Table, new: Table, reading: Reading) -> Iterator[Finding]:
    if not reading.where and any(note.message.startswith("`where`") for note in old.findings):
        message = "The earlier rows were chosen with `where`, but all the new ones are used."
        yield Finding("rows", "warn", message, "Give the same `where` again if it applies to them.")
    if shared := sorted(set(old.get("specimen", [])) & set(new.get("specimen", []))):
        message = (
            f"Specimens {listed(shared)} are in both the old and the new data, and are taken as the same specimens."
        )
        yield Finding("specimens", "warn", message, "If they are different ones, rename them.")
