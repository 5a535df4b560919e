"""A correction for mean stress in a life model: its columns, its checks, and the amplitude that it gives."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from calib.calibration.model import Parameter
from calib.calibration.models.life import STRESS
from calib.core.arrays import Namespace
from calib.core.doors import setting
from calib.core.errors import InputError
from calib.core.inputs import TINY
from calib.core.options import Option
from calib.core.records import Array, Data, Finding, Tensor, Values
from calib.physics.service.mean_stress import SWT, log_goodman, log_walker
from calib.tables.cycles import LEVELS, extremes, kind_in_headers, placed, size_of
from calib.tables.table import Column, Table

MEAN_STRESS = Option("mean_stress", "How the mean of a cycle changes life", choices=("walker", "swt", "goodman"))
TENSILE_STRENGTH = Option("tensile_strength", "For Goodman's correction", "number", unit="MPa", lower=TINY)
GAMMA = Parameter("gamma", "Normal(mean=0.5, sd=0.5)", help="Walker's exponent; 1 if the mean does not matter", lower=0)
_LOADS = (
    Column("stress_max", STRESS.unit, "In place of stress", False, known_as=(("stress_max", "load_max"),)),
    Column("stress_min", STRESS.unit, "Least of the cycle", False, known_as=(("stress_min", "load_min"),)),
    Column("stress_mean", STRESS.unit, "Or its mean", False, known_as=(("stress_mean", "load_mean", "mean"),)),
)
COLUMNS = (replace(STRESS, required=False), *_LOADS, Column("R", "", "Or its load ratio", False))


@dataclass(frozen=True)
class MeanStress:
    """`kind` is that of the column `stress`."""

    rule: str
    tensile_strength: float | None
    kind: str | None

    def __post_init__(self) -> None:
        if (self.rule == "goodman") != (self.tensile_strength is not None):
            raise InputError('mean_stress = "goodman" and tensile_strength go together. Give both or neither.')

    def _size(self, table: Values) -> tuple[Array, str]:
        if "stress" in table and self.kind:
            return table["stress"], self.kind
        if "stress_max" in table:
            return table["stress_max"], "maximum"
        if "stress" in table:
            raise unknown_kind()
        raise InputError("there is no column stress or stress_max. Add one, or say which it is.")

    def checked(self, table: Table) -> tuple[Array, Array]:
        """The greatest and least stress of each row."""
        own = replace(self, kind=kind_in_headers(table, self.kind))
        if not own.kind and {"stress", "stress_max"} <= {entry["column"] for entry in table.read_as}:
            raise unknown_kind()
        if len({table.units[name] for name in ("stress", *(c.name for c in _LOADS)) if name in table}) > 1:
            raise InputError(
                f"{table.source} has both stresses and loads. Hide one kind, as in "
                f"{setting('columns', {'stress_max': '', 'stress_min': ''})}."
            )
        high, low = extremes(table, *own._size(table))
        table.refuse(high == low, "the cycle has no range. Correct it.")
        if self.tensile_strength:
            if table.units.get("stress", table.units.get("stress_max")) != "MPa":
                raise InputError("Goodman's correction needs stresses. Convert the loads, or use walker or swt.")
            table.refuse(
                high + low >= 2 * self.tensile_strength, "the mean stress is past tensile_strength. Check both."
            )
        return high, low

    def selected(self, table: Table) -> Table:
        """With a column `stress` and every level, and without the failures that the correction holds impossible."""
        high, low = self.checked(table)
        if "stress" not in table:  # it then stands in the place of stress_max
            read_as = [{**x, "column": "stress"} if x["column"] == "stress_max" else x for x in table.read_as]
            table = replace(table, units=table.units | {"stress": table.units["stress_max"]}, read_as=tuple(read_as))  # type: ignore[arg-type]
        columns = (
            {"stress": high} | dict(table) | {"stress_max": high, "stress_min": low, "stress_mean": (high + low) / 2}
        )
        units = dict.fromkeys((column.name for column in _LOADS), table.units["stress"])
        table = replace(table, columns=columns, units=table.units | units)
        impossible = (high <= 0) & (table["runout"] == 0) & (self.rule != "goodman")
        if not impossible.any():
            return table
        message = (
            f"By the {self.rule} correction a cycle that never pulls does no damage, yet {impossible.sum()} such "
            f"specimen(s) failed. They are left out: {table.lines(impossible)}."
        )
        remedy = "Do not use this correction under compressive means. If service has none, leave them out with `where`."
        finding = Finding("mean-stress", "fail", message, remedy, int(impossible.sum()), 0)
        return replace(table.take(~impossible), findings=(*table.findings, finding))

    def cycle(self, table: Values) -> Data:
        """As the likelihood takes it, in which "stress" is the amplitude."""
        if not any(name in table for name in LEVELS):
            raise InputError("this fit corrects for mean stress, so it needs that too. Give stress_mean or R.")
        high, low = placed(*self._size(table), table)
        constants = {"tensile_strength": self.tensile_strength} if self.tensile_strength else {}
        return {"stress": (high - low) / 2, "stress_mean": (high + low) / 2, **constants}

    def conditions(self, high: Array, low: Array) -> dict[str, Array]:
        """Under the names of the fitted columns. R is above 1 for a cycle that never pulls."""
        with np.errstate(all="ignore"):
            return {"stress": size_of(high, low, self.kind or "maximum"), "R": np.clip(low / high, -1e6, 1e6)}

    def log_amplitude(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        if self.rule == "goodman":
            return log_goodman(d["stress"], d["stress_mean"], d["tensile_strength"], xp)
        return log_walker(d["stress"], d["stress_mean"], p.get(GAMMA.name, SWT), xp)

    def does_no_damage(self, high: Array) -> Array:
        return (high <= 0) & (self.rule != "goodman")

    def refuse_one_ratio(self, table: Table, given_priors: Iterable[str]) -> None:
        failed = table.take((table["runout"] == 0) | np.all(table["runout"]))
        if self.rule == "walker" and GAMMA.name not in given_priors and has_one_ratio(failed):
            raise InputError(
                "γ cannot be learnt from failures at one load ratio. Test at another, give gamma a value or a prior, "
                f"or use {setting('mean_stress', 'swt')}."
            )


def has_one_ratio(table: Table) -> bool:
    return bool(np.ptp(table["stress_max"] / (table["stress_max"] - table["stress_min"])) < 0.03)


def unknown_kind() -> InputError:
    return InputError(
        "a correction for mean stress must know whether the stress is an amplitude, a range or a maximum. Say which in "
        f"its header, or in a new fit as {setting('stress_kind', 'amplitude')}."
    )
