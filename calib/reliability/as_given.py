"""What a risk was asked with, in the user's own words and units, for the head of its report."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import PurePath

from calib.core.options import Given
from calib.core.records import Row, Sheet
from calib.reliability.given_inputs import FromRole
from calib.reliability.problem import Problem
from calib.reliability.settings import Propagation

TITLE = "Inputs, as given"
_ASSUMED = ("pod", "seen", "parts", "correlation", "K_unit")
"""Of the keys that every risk takes, those that its results do not tell in words."""


def as_given(problem: Problem, keys: Given, options: Propagation, described: Mapping[str, str]) -> Sheet:
    """`keys` are all that the user gave. `described` has every input in working units, those with defaults too."""
    return Sheet(TITLE, [*_inputs(problem, options.inputs, described, keys.get("inputs") or {}), *_keys(problem, keys)])


def _inputs(problem: Problem, specs: Given, described: Mapping[str, str], own: object) -> Iterator[Row]:
    failure = problem.failure
    meanings = {p.name: p.help for model in failure.models.values() for p in model.parameters}
    meanings |= {item.name: item.help for item in failure.inputs}
    written = own if isinstance(own, Collection) else ()
    for name in dict.fromkeys([*specs, *described]):
        short = name.rpartition(".")[2]
        if name not in specs and (short in specs or short not in meanings or failure.settings.get(name) is not None):
            continue
        working = described.get(name, "")
        if name in written:
            value = _text(specs[name]) or working
        else:
            value = "from the table of parts" if name in specs else f"{working} (not given)"
        yield {"name": name, "value": value, "meaning": meanings.get(short, "")}


def _keys(problem: Problem, keys: Given) -> Iterator[Row]:
    shared = [option for option in Propagation.options() if option.name in _ASSUMED]
    for option in (*problem.failure.options, *shared):
        if keys.get(option.name) is not None and (text := _text(keys[option.name]) or "given in Python"):
            yield {"name": option.name, "value": text, "meaning": ""}


def _text(value: object) -> str:
    """Empty for what has no short form."""
    if isinstance(value, FromRole):
        return f"drawn from the fit {value.role}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:.10g}"
    if isinstance(value, PurePath):
        return value.name
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_text(item) or 'given in Python'}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if hasattr(value, "columns") and hasattr(value, "shape"):
        return f"a table of {value.shape[0]:,} rows"
    return f"{value:~}" if hasattr(value, "magnitude") else ""
