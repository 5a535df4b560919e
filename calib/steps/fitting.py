"""Read a table for a model and fit it, afresh or on top of an earlier fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from calib.calibration.model import ModelBase
from calib.calibration.models import MODELS
from calib.calibration.options import PRIORS, SAMPLING
from calib.calibration.priors import expand_named
from calib.core.errors import InputError, listed, refuse_unknown
from calib.core.options import SEED, among, read_options
from calib.core.records import Finding, Record, plain
from calib.steps.errors_of_size import reading_error
from calib.tables.options import READING
from calib.tables.reader import read_checked
from calib.tables.table import Table, joined

if TYPE_CHECKING:
    from calib.calibration.fit import Fit


@dataclass(frozen=True)
class Request:
    """The keys of a fit, checked and sorted by who takes them."""

    bare: ModelBase
    priors: Any
    reading: Record
    sampling: Record

    @classmethod
    def of(cls, name: str, keys: Mapping[str, Any]) -> "Request":
        kind = MODELS[name]
        refuse_unknown("key", keys, [option.name for option in (PRIORS, *READING, *SAMPLING, *kind.options)])
        priors = {} if keys.get("priors") is None else keys["priors"]
        if not isinstance(priors, Mapping | str):
            raise InputError(
                'priors must be a table, as in priors = { n = "Normal(mean=3, sd=1)" }, or the name of a set.'
            )
        options = among(keys, kind.options)
        if isinstance(options.get("reading_error"), Mapping):
            options["reading_error"] = reading_error(options["reading_error"])
        return cls(
            kind.from_options(read_options(kind.options, options), {} if isinstance(priors, str) else priors),
            priors,
            *_reading_and_sampling(keys),
        )

    def read(self, data: Any) -> Table:
        return read_checked(data, self.bare.columns, **self.reading)

    def fitted(self, table: Table, seed: int) -> "Fit":
        from calib.calibration.calibrate import calibrate, shaped

        return self.noted(calibrate(*shaped(self.bare, table, self.priors), seed, self.sampling))

    def noted(self, fit: "Fit") -> "Fit":
        """The fit with what was asked for, before the data shaped it. An update starts from that."""
        return replace(fit, options=plain(self.bare.settings), given_priors=plain(expand_named(self.bare, self.priors)))


def _reading_and_sampling(keys: Mapping[str, Any]) -> tuple[Record, Record]:
    reading, sampling = (read_options(declared, among(keys, declared)) for declared in (READING, SAMPLING))
    return reading, {key: value for key, value in sampling.items() if keys.get(key) is not None}


def fit(model: str, data: Any, *, seed: int = 1, **keys: Any) -> "Fit":
    """Fit `model` to a path or a DataFrame.

    `keys` are those of a study's fit: priors, columns, units, where, sheet, decimal, draws, tune, chains,
    target_accept, and the model's own options.
    """
    request = Request.of(model, keys)
    return request.fitted(request.read(data), SEED.read(seed))


def read_for(earlier: "Fit", data: Any, reading: Mapping[str, Any]) -> Table:
    """New rows for a fitted model, in that fit's units."""
    table = read_checked(data, earlier.pinned(list(earlier.definition.columns)), **reading)
    earlier.definition.refuse_unlike(table)
    return table


def update(earlier: "Fit", data: Any, *, seed: int = 1, **keys: Any) -> "Fit":
    """The posterior of the earlier fit's rows and the new ones together, under the earlier priors.

    Its finding `agreement` says whether the new rows agree with the earlier prediction. Takes the keys for reading
    and sampling, and `inspected` (the new total) for defect-peaks.
    """
    from calib.validation.leakage import refuse_seen
    from calib.validation.updating import agreement, moved

    earlier = getattr(earlier, "fit", earlier)
    model, old = earlier.definition, earlier.table
    counts_defects = "density" in earlier.draws and model.kind == "defects"
    refuse_unknown(
        "key for an update, which keeps the earlier model and priors:",
        keys,
        [option.name for option in (*READING, *SAMPLING)] + ["inspected"] * counts_defects,
    )
    if not old.rows:
        raise InputError("the earlier fit came without its data, so it cannot be updated. Import it with its data.")
    if counts_defects and "inspected" not in keys:
        raise InputError('more defects come from more area. Give the new total, as in --set "inspected=300 mm^2".')
    options = earlier.options | {
        option.name: option.read(keys[option.name]) for option in model.options if option.name in keys
    }
    request = Request(type(model)(options), earlier.given_priors, *_reading_and_sampling(keys))
    new = model.select(read_for(earlier, data, request.reading))
    refuse_seen(earlier, new, "Give only the new rows, or they would count twice.")
    if lacking := [
        column.name
        for column in model.columns
        if (column.name in old) != (column.name in new) and column.name != "phase"
    ]:
        raise InputError(
            f"only one of the old and the new data has {listed(lacking)}. Give both the same columns, or hide one "
            f"with --column {lacking[0]}=."
        )
    verdict, finding = agreement(earlier, new)
    notes = [finding]
    if not request.reading["where"] and any(note.message.startswith("`where`") for note in old.findings):
        message = "The earlier rows were chosen with `where`, but all the new ones are used."
        notes.append(Finding("rows", "warn", message, "Give the same `where` again if it applies to them."))
    if shared := sorted(set(old.get("specimen", [])) & set(new.get("specimen", []))):
        message = (
            f"Specimens {listed(shared)} are in both the old and the new data, and are taken as the same specimens."
        )
        notes.append(Finding("specimens", "warn", message, "If they are different ones, rename them."))
    later = request.fitted(replace(joined([old, new]), share=1.0), SEED.read(seed))
    summary = {"update": {"new_rows": new.rows, **verdict}, "moved": moved(earlier, later)}
    return replace(later, notes=(*notes, *later.notes), estimates=plain(summary) | later.estimates)
