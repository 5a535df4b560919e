"""Plain records that pass between the layers and into a run folder."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Literal

type Array = Any
"""A NumPy array or a number; inside a likelihood, also a PyTensor variable."""
type Values = Mapping[str, Array]
type Record = dict[str, Any]
type Level = Literal["pass", "warn", "fail"]

OK = "ok"
UNCONVERGED = "unconverged"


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


def graded(fail: object, warn: object) -> Level:
    return "fail" if fail else "warn" if warn else "pass"


def findings_from(records: Iterable[Record]) -> tuple[Finding, ...]:
    return tuple(Finding(**record) for record in records)


@dataclass(frozen=True)
class Series:
    """Marks on a chart. `extra` is the upper edge of a band, or the colour of each point of a map."""

    kind: Literal["line", "dashed", "faint", "points", "censored", "band", "bars", "map"]
    x: Array
    y: Array
    label: str = ""
    colour: int = 0
    extra: Array = None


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
    rows: Sequence[Record]
    caption: str = ""


type Exhibit = Chart | Sheet


def exhibit_from(record: Record) -> Exhibit:
    if "rows" in record:
        return Sheet(**record)
    return Chart(**{**record, "series": [Series(**series) for series in record["series"]]})


def plain(value: Any) -> Any:
    """`value` as strict JSON data: None stands for anything that is not a finite number."""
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
