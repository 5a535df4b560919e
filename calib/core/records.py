"""Plain records that pass between the layers and into a run folder."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Any, Final, Literal, cast

from calib.core.results import FindingRecord, Level, Status

if TYPE_CHECKING:
    from numpy.typing import NDArray

type Array = NDArray[Any]
type Numeric = Array | float
type Tensor = Any
"""Inside a likelihood: a PyTensor variable while it is compiled, and otherwise a NumPy array or a number."""
type Values = Mapping[str, Tensor]
"""Parameters, columns or inputs by name."""
type Data = dict[str, Tensor]
"""Numbers for a likelihood: scalars, and arrays with one entry a row along their first axis."""
type Row = Mapping[str, object]
type Figures = dict[str, object]
"""What a model adds to `results.json` or to a table, under names of its own."""

OK: Final = "ok"
UNCONVERGED: Final = "unconverged"


@dataclass(frozen=True)
class Finding:
    """The outcome of one check: the figure measured, the threshold it was held to, and what to do next."""

    code: str
    level: Level
    message: str
    remedy: str = ""
    value: float | None = None
    threshold: float | None = None
    subject: str = ""


def unused(name: str, reason: str) -> Finding:
    return Finding("unused", "warn", f"{name} has no effect here: {reason}.", "Leave it out.")


def graded(fail: object, warn: object) -> Level:
    return "fail" if fail else "warn" if warn else "pass"


def status_of(statuses: Iterable[str]) -> Status:
    return OK if all(status == OK for status in statuses) else UNCONVERGED


def findings_from(records: Iterable[FindingRecord]) -> tuple[Finding, ...]:
    return tuple(Finding(**record) for record in records)


@dataclass(frozen=True)
class Series:
    """Marks on a chart. `extra` is the upper edge of a band, or the colour of each point of a map."""

    kind: Literal["line", "dashed", "faint", "points", "censored", "band", "bars", "map"]
    x: Array | Sequence[float]
    y: Array | Sequence[float]
    label: str = ""
    colour: int = 0
    extra: Array | None = None


@dataclass(frozen=True)
class Chart:
    """A figure as data, so that a model can describe one without drawing it."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log: Literal["", "x", "y", "xy"] = ""
    caption: str = ""
    to_scale: bool = False


@dataclass(frozen=True)
class Sheet:
    """A table of results, one record a row."""

    title: str
    rows: Sequence[Row]
    caption: str = ""


type Exhibit = Chart | Sheet


def exhibit_from(record: Mapping[str, Any]) -> Exhibit:
    if "rows" in record:
        return Sheet(**record)
    return Chart(**{**record, "series": [Series(**series) for series in record["series"]]})


def plain(value: Any) -> Any:
    """`value` as strict JSON data: None stands for anything that is not a finite number."""
    if type(value) is float:  # nearly all that a chart holds
        return value if math.isfinite(value) else None
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def as_json[T](record: T) -> T:
    """`plain`, for a record that keeps its type."""
    return cast(T, plain(record))


def with_figures[T: Row](record: T, figures: Row) -> T:
    """The record with a model's own figures beside its keys."""
    return cast(T, {**record, **figures})


def figure(value: object, digits: int = 4) -> str:
    """A value for a reader, with significant digits at any magnitude."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        if 1000 <= abs(value) < 1e9:
            return f"{float(f'{value:.{digits}g}'):,.0f}"
        return f"{value:.{digits}g}"
    return str(value)
