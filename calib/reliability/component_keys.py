"""The keys of a fit of component tests, as settings that can be stored: with its fits and tables inside them."""

import base64
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from calib.calibration.models.component import FIT_ERROR, Learnt
from calib.calibration.priors import written_out
from calib.core import limits
from calib.core.distributions import split_distribution
from calib.core.doors import reading_option, setting
from calib.core.errors import InputError, place, refuse_unknown
from calib.core.expressions import parse_expression
from calib.core.from_scipy import any_distribution
from calib.core.inputs import Input
from calib.core.options import Given, Option
from calib.core.records import Figures, plain
from calib.core.units import conversion, split_quantity, working_unit
from calib.physics.service.spectrum import Spectrum
from calib.reliability.failure import FailureModel
from calib.reliability.failures import FAILURES
from calib.reliability.failures.service import HISTORY
from calib.reliability.roles import named_fits
from calib.tables.frames import read_table
from calib.tables.histories import histories_by_name
from calib.tables.options import Reading
from calib.tables.reader import data_and_reading
from calib.tables.service_loads import ServiceLoads
from calib.tables.table import Table
from calib.validation.validation import Used

OWN_OPTIONS = (
    Option("failure", "The failure model that predicts each test", choices=FAILURES, required=True),
    Option("uses", "Its fits, as a list or by role", "any"),
    Option("inputs", "Its inputs that are the same in every test, or expressions of columns", "table"),
    Option("K_unit", "The unit of K for which a C or B among the inputs holds"),
    Option(
        "at_unit", 'What the lives count, if their header does not say: "pass" or "cycle"', choices=("pass", "cycle")
    ),
)
_OF_THE_BIAS = ("b_m", "s_m", FIT_ERROR)
_NODES = (41, 15, 8)
"""Along each learnt input, where there are one, two or three of them."""
_REACH = 4.5


class Stored(TypedDict):
    """`fits` are NetCDF files in base 64. The one history of all tests has an empty name."""

    fits: dict[str, str]
    by_role: bool
    tables: dict[str, object]
    histories: dict[str, Figures]
    has_files: bool
    synthetic: bool


def options() -> list[Option]:
    """The failure models check their own keys, so here any value will do."""
    taken = {option.name for option in (*OWN_OPTIONS, *Reading.options())}
    theirs = {one.name: one for name in FAILURES for one in FAILURES[name].options if one.name not in taken}
    loose = (Option(one.name, "As for the failure model", "any", is_file=one.is_file) for one in theirs.values())
    return [*OWN_OPTIONS, *loose]


def settings_from(given: Given, priors: Given) -> Figures:
    kind, own = FAILURES[str(given["failure"])], [option.name for option in OWN_OPTIONS]
    keys = {name: value for name, value in given.items() if value is not None and name not in own}
    refuse_unknown(f"key for {kind.name}:", keys, [option.name for option in kind.options])
    inputs = _plain_inputs(given["inputs"] or {})
    learnt = [name for name in priors if name not in _OF_THE_BIAS]
    if len(learnt) > len(_NODES):
        raise InputError(f"at most {len(_NODES)} inputs can be learnt with the bias. Give the others under `inputs`.")
    if twice := set(learnt) & set(inputs):
        raise InputError(f"{min(twice)} has both a prior and a value under `inputs`. Keep one.")
    declared = {item.name: item for item in kind.inputs}
    grids = [_grid(name, priors[name], declared.get(name, Input(name)), _NODES[len(learnt) - 1]) for name in learnt]
    stored = _stored(kind, keys, given["uses"])
    keys = {name: value for name, value in keys.items() if name not in (*stored["tables"], HISTORY.name)}
    if any(map(callable, keys.values())):
        raise InputError("a fit cannot store a function. Write the life as an expression, or fit the function itself.")
    columns = dict.fromkeys([*declared, *_mentioned([*inputs.values(), keys.get("life")])])
    return {
        "failure": kind.name,
        "keys": plain(keys | {name: given[name] for name in ("K_unit", "at_unit") if given[name]}),
        "inputs": inputs,
        "per_test": [name for name in columns if "." not in name and name != "cycles"],
        "learnt_names": learnt,
        "learnt": [grid for grid, _ in grids],
        "logged": [is_logged for _, is_logged in grids],
        "bounds": {name: _bounds(declared[name]) for name in learnt if name in declared},
        "stored": stored,
    }


def _bounds(item: Input) -> list[float]:
    """As JSON can hold them."""
    lower = 0.0 if 0 < item.lower < 1e-200 else item.lower
    return [lower, item.upper][: 2 if np.isfinite(item.upper) else 1] if np.isfinite(lower) else []


def _plain_inputs(inputs: Any) -> dict[str, object]:
    for name, spec in inputs.items():
        if not (isinstance(spec, str) or split_quantity(spec) or any_distribution(spec)):
            raise InputError(f"inputs: {name} cannot come from a fit here. Give its distribution.")
    quantities = {name: found for name, spec in inputs.items() if (found := split_quantity(spec))}
    return written_out(inputs) | {name: f"{x!r} {unit}".strip() for name, (x, unit) in quantities.items()}


def _mentioned(specs: Sequence[object]) -> Iterator[str]:
    for spec in specs:
        if isinstance(spec, str) and not (split_quantity(spec) or split_distribution(spec)):
            with place("inputs"):
                yield from parse_expression(spec).names


def _grid(name: str, spec: object, item: Input, count: int) -> tuple[Learnt, bool]:
    """It spans the prior. It is even in the logarithm if that spans a wide range of positive values."""
    with place(f"prior of {name}"):
        if not (parts := split_distribution(spec)):
            raise InputError("an input that is known is no prior. Give its value under `inputs`.")
        unit = working_unit(parts[1]) if parts[1] else ""
        prior = parts[0].converted(conversion(parts[1], unit)) if unit else parts[0]
        low, centre, high = prior.cut(item.lower, item.upper).from_normal(np.array([-_REACH, 0, _REACH]))
    # A life can change without bound as an input nears zero, as with a0. It cannot if zero is allowed.
    is_logged = bool(low > 0 and high > 4 * low and (item.lower > 0 or low > 1e-3 * centre))
    start, end = np.log([low, high]) if is_logged else (low, high)
    step = float(end - start) / (count - 1)
    grid: Learnt = {
        "name": name,
        "unit": unit,
        "prior": str(spec),
        "centre": float(centre),
        "start": float(start),
        "step": step,
        "count": count,
    }
    return grid, is_logged


def _stored(kind: type[FailureModel], keys: Given, uses: Any) -> Stored:
    files = [option.name for option in kind.options if option.is_file and option is not HISTORY]
    tables = {name: _table(name, keys[name]) for name in files if name in keys and not _is_word(keys[name])}
    histories = _histories(keys[HISTORY.name]) if HISTORY.name in keys else {}
    return {
        "fits": {name: _as_text(used) for name, used in named_fits(() if uses is None else uses).items()},
        "by_role": isinstance(uses, Mapping),
        "tables": {name: table for name, (table, _) in tables.items()},
        "histories": histories,
        "has_files": not histories,
        "synthetic": any(is_synthetic for _, is_synthetic in tables.values()),
    }


def _is_word(value: object) -> bool:
    return isinstance(value, str) and value in ("exact", "none")


def _as_text(used: Used) -> str:
    with tempfile.TemporaryDirectory() as folder:
        used.save(path := Path(folder, "fit.nc"))
        return base64.b64encode(path.read_bytes()).decode()


def _table(name: str, given: Any) -> tuple[object, bool]:
    """As an option's value again, with its cells in place of its path; and whether it is synthetic."""
    with place(name), reading_option(name):
        data, reading = data_and_reading(given)
        frame = read_table(data, sheet=reading.sheet, decimal=reading.decimal)
    keys = {key: value for key, value in plain(replace(reading, sheet=None, decimal=None)).items() if value}
    return plain({"data": frame.to_dict("list"), **keys}), bool(frame.attrs["calib"]["synthetic"])


def _histories(given: Any) -> dict[str, Figures]:
    with place(HISTORY.name), reading_option(HISTORY.name):
        found = {
            name: ServiceLoads.of_history(one) for name, one in histories_by_name(*data_and_reading(given)).items()
        }
    runs = sum(len(loads.spectrum.count) for loads in found.values())
    limits.within(runs, limits.ROWS, "cycles in the histories, which the fit stores,", "Leave out the smallest.")
    return {name: plain(replace(loads, trace=(np.empty(0),) * 2, findings=())) for name, loads in found.items()}


def loads_from(stored: Any) -> ServiceLoads:
    spectrum = Spectrum(*(np.array(stored["spectrum"][name], dtype=float) for name in ("high", "low", "count")))
    return ServiceLoads(**stored | {"spectrum": spectrum, "findings": ()})


def with_histories(settings: Any, table: Table, locate: Callable[[str], Path]) -> Figures:
    """Without the key `history`, the cells of that column are files. One that is stored already need not be found."""
    stored: Stored = settings["stored"]
    if not stored["has_files"] or HISTORY.name not in table:
        return dict(settings)
    histories = dict(stored["histories"])
    for name, rows in table.groups(HISTORY.name).items():
        with place(table.lines(rows[:1])):
            try:
                path = locate(name)
            except InputError as error:
                if name in histories:
                    continue
                remedy = f"If it names a history within a table, give that as {setting(HISTORY.name, 'FILE')}."
                raise InputError(f"{error} {remedy}") from None
            found, *others = _histories(path).values()
            if others:
                raise InputError(f"{name} has several histories. Give it as the key `history`, and name them here.")
            if histories.setdefault(name, found)["spectrum"] != found["spectrum"]:
                raise InputError(f"{name} differs from the history of that name that was fitted. Rename it.")
    return {**settings, "stored": stored | {"histories": histories}}
