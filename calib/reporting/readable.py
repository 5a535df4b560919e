"""A table for a reader: words in place of keys, and numbers with their units and the digits that are known."""

import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

from calib.core.records import Row, Sheet, figure
from calib.reporting import digits
from calib.reporting.sheets import FURTHER, heads
from calib.reporting.summary import plural

_MOST_COLUMNS = 9
_LONG_NUMBER = re.compile(r"\d+\.\d{11,}(?:e[-+]?\d+)?")
"""As a change of unit leaves in the text of a distribution."""
_FORMS: dict[str, Callable[[float], str]] = {
    "": digits.significant,
    "probability": digits.probability,
    "band": digits.band_edge,
    "error": partial(digits.significant, digits=2),
    "share": digits.share,
    "length": digits.length,
    "duration": digits.duration,
    "exact": digits.exact,
    "stated": lambda value: f"{100 * value:.12g}%",
    "score": lambda value: f"{value:,.1f}",
}
_OF_POSTERIOR = ("mean", "2.5%", "median", "97.5%")
_OWN_NAMES = ("Design points", "Importance factors", "Model families", "Medians and", "The paper's")
"""Tables whose columns are named after inputs or symbols, in which case matters."""


@dataclass(frozen=True)
class Readable:
    title: str
    heads: Sequence[str]
    rows: Sequence[Sequence[str]]
    is_text: Sequence[bool]
    caption: str = ""


@dataclass(frozen=True)
class Context:
    """What a step knows beyond one table: the units of some keys and of its inputs, and numbers already `worded`."""

    units: Mapping[str, str] = field(default_factory=dict)
    worded: Mapping[float, str] = field(default_factory=dict)
    input_units: Mapping[str, str] = field(default_factory=dict)


@cache
def _glossary() -> dict[str, dict[str, str]]:
    return tomllib.loads(Path(__file__).with_name("words.toml").read_text(encoding="utf-8"))


def readable(sheet: Sheet, context: Context | None = None, may_turn: bool = True) -> Readable:
    """One that `may_turn` is laid on its side if it is wide and short."""
    context = context or Context()
    if sheet.title == FURTHER:
        return _further(sheet)
    keys = [key for key in heads(sheet) if any(row.get(key) != "" for row in sheet.rows)]
    words = [_words(sheet.title, key, context) for key in keys]
    rows = [[_cell(row, key, form, context) for key, (_, form) in zip(keys, words, strict=True)] for row in sheet.rows]
    is_text = [any(_is_text(row.get(key)) for row in sheet.rows) for key in keys]
    table = Readable(sheet.title, [head for head, _ in words], rows, is_text, sheet.caption)
    return _on_its_side(table) if may_turn and len(keys) > _MOST_COLUMNS > len(rows) else table


def _is_text(value: object) -> bool:
    return isinstance(value, str) and not value.startswith("<")  # a bound is a number


def _words(title: str, key: str, context: Context) -> tuple[str, str]:
    """The heading, and the form of its numbers."""
    name, unit = re.fullmatch(r"(?s)(.*?)(?: \[(.*)\])?", key).groups("")  # type: ignore[union-attr]
    unit = unit or (context.input_units if title.startswith("Design points") else context.units).get(name, "")
    own = next((words for start, words in _glossary().items() if title.startswith(start)), {})
    is_own_name = title.startswith(_OWN_NAMES) and name not in ("at", "rank", "family", "fit", "rows", "status")
    if name.startswith("pf by "):
        entry = f"Probability{name.removeprefix('pf')}|band"
    elif is_own_name and not title.startswith(("Model", "The")):
        entry = f"{name}|{'share' if title.startswith('Importance') else 'error' if name.endswith(' sd') else ''}"
    else:
        plain = name if is_own_name and name not in ("bias", "spread", "specimens") else _capitalised(name)
        entry = own.get(name) or _glossary()["any"].get(name, plain)
    heading, _, form = entry.rpartition("|") if "|" in entry else (entry, "", "")
    return f"{heading} [{pretty_unit(unit)}]" if unit else heading, form


def _capitalised(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")


def pretty_unit(text: str) -> str:
    return text.replace("*sqrt(m)", "·√m")


def _cell(row: Row, key: str, form: str, context: Context) -> str:
    value = row.get(key)
    if not isinstance(value, float):
        text = pretty_unit(figure(value)) if "unit" in key else figure(value)
        return _LONG_NUMBER.sub(lambda number: f"{float(number[0]):.6g}", text) if key in ("value", "prior") else text
    if form == "probability":
        error = row.get(f"{key}_error", row.get("pf_error") if key == "reliability" else None)
        return context.worded.get(value) or digits.probability(value, error if isinstance(error, float) else None)
    sd = row.get("sd") if key in _OF_POSTERIOR else row.get(f"{key} sd")
    if isinstance(sd, float):
        return digits.estimate(value, sd)
    if key == "R-hat":
        return f"{value:.3f}"
    return figure(value, 6) if key == "value" else _FORMS[form](value)


def _further(sheet: Sheet) -> Readable:
    """Each row is one quantity. Those of a group share the unit that one of them names."""
    values = {str(row["name"]): row["value"] for row in sheet.rows}
    rows = []
    for name, value in values.items():
        if name.endswith((" unit", "size_unit")) or (name.startswith("endings") and not value):
            continue
        heading, form = _words(sheet.title, name, Context())
        unit = values.get(f"{name.partition(' ')[0]} unit", "") if not form else ""
        text = _FORMS[form](value) if isinstance(value, float) else figure(value)
        rows.append([heading, f"{text} {plural(str(unit))}".strip()])
    return Readable("Further results", ["Quantity", "Value"], rows, [True, False])


def _on_its_side(table: Readable) -> Readable:
    first, *rest = zip(table.heads, *table.rows, strict=True)
    return Readable(table.title, first, rest, [True, *[False] * len(table.rows)], table.caption)
