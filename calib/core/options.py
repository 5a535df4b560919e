"""Options as data: one declaration checks a study key, converts its unit and prints in `calib models`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Self

from calib.core.doors import setting
from calib.core.errors import InputError, listed, place, refuse_unknown, shown, unknown
from calib.core.inputs import TINY
from calib.core.units import quantity

type Kind = Literal["text", "flag", "count", "number", "numbers", "list", "table", "any"]
type Given = Mapping[str, object]
"""Keys as a user wrote them, not yet checked."""
type Settings = Mapping[str, Any]
"""A model's options, and what it learnt from its data. Each model has keys of its own, which are stored as JSON."""

_TYPES: dict[str, tuple[Any, str]] = {
    "text": (str, "text in quotes"),
    "flag": (bool, "true or false"),
    "list": (list | tuple, "a list in [ ]"),
    "table": (Mapping, "a table in { }"),
    "any": (object, ""),
}


@dataclass(frozen=True)
class Option:
    """A number with a `unit` is given as "152.4 mm" and kept in that working unit. `default` is in it already."""

    name: str
    help: str
    kind: Kind = "text"
    default: Any = None
    choices: Iterable[str] = ()
    unit: str | tuple[str, ...] = ""
    lower: float = -math.inf
    upper: float = math.inf
    required: bool = False
    is_file: bool = False
    is_input: bool = False
    """A key of a failure model that is another way to give its input of the same name."""

    def read(self, value: Any) -> Any:
        if self.kind == "numbers":
            value = value.tolist() if hasattr(value, "tolist") else value
            return [self._number(item) for item in (value if isinstance(value, list | tuple | range) else [value])]
        if self.kind in ("count", "number"):
            return self._number(value)
        wanted, description = _TYPES[self.kind]
        if not isinstance(value, wanted):
            raise InputError(f"{shown(value)} is of the wrong kind. Give {description}.")
        if self.choices and value not in self.choices:
            raise unknown("value", value, self.choices)
        return value

    def _number(self, value: object) -> Any:
        try:
            number, unit = quantity(value, self.unit)
        except InputError:
            if self.unit:
                raise
            raise InputError(f"{shown(value)} is not a plain number. Give one, with no unit: {self.help}.") from None
        if not self.lower <= number <= self.upper:
            bounds = [
                f"{word} {x:,.12g}"
                for word, x in (("at least", self.lower), ("at most", self.upper))
                if abs(x) < math.inf
            ]
            allowed = " and ".join(bounds).replace(f"at least {TINY:g}", "above 0").replace("-4.94065645841e-324", "0")
            raise InputError(f"{shown(value)} is out of range. Give a value {allowed}.")
        if self.kind == "count":
            if number != int(number):
                raise InputError(f"{shown(value)} is not a whole number. Give one.")
            return value if isinstance(value, int) else int(number)
        # Where several dimensions are allowed, the reader needs to know which one came.
        return number if isinstance(self.unit, str) else [number, unit]


SEED = Option("seed", "Seed of every random number", "count", 1, lower=0, upper=2**63)


def read_options(declared: Iterable[Option], given: Given) -> dict[str, Any]:
    """Every declared option by name: the given value, checked, or else its default."""
    options = {option.name: option for option in declared}
    refuse_unknown("key", given, options)
    values = {}
    for name, option in options.items():
        if given.get(name) is not None:
            with place(name):
                values[name] = option.read(given[name])
        elif option.required:
            message = f"the key '{name}' is missing ({option.help}). Add it, as in {setting(name, 'VALUE')}."
            raise InputError(f"{message} Choose from: {listed(option.choices)}." if option.choices else message)
        else:
            values[name] = option.default
    return values


def among(given: Given, declared: Iterable[Option]) -> dict[str, object]:
    """The given keys that are `declared`."""
    return {option.name: given[option.name] for option in declared if option.name in given}


def sorted_keys(given: Given, *groups: Iterable[Option]) -> list[dict[str, object]]:
    """The keys of each group, where several readers share them. A key of none is refused."""
    declared = [list(group) for group in groups]
    refuse_unknown("key", given, [option.name for group in declared for option in group])
    return [among(given, group) for group in declared]


def as_key(declared: Option) -> Any:
    return field(default_factory=lambda: declared.default, metadata={"option": declared})


def option(help: str, kind: Kind = "text", default: object = None, **more: Any) -> Any:
    """A field of `Keys`, declared like an `Option`."""
    return as_key(Option("", help, kind, default, **more))


@dataclass(frozen=True)
class Keys:
    """A group of keys as a typed record. Each field is an `option`."""

    @classmethod
    def options(cls) -> list[Option]:
        return [replace(own.metadata["option"], name=own.name) for own in fields(cls)]

    @classmethod
    def read(cls, given: Given) -> Self:
        return cls(**read_options(cls.options(), given))
