"""Units as engineers write them. calib reads the text; Pint does every conversion."""

import math
import re
import tomllib
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from calib.core.errors import InputError, shown

STRESS_INTENSITY = "MPa*sqrt(m)"
PASS = "pass"
"""One run through a history or its blocks."""
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"

type Powers = tuple[tuple[str, float], ...]

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺·˙ᐟ", "0123456789-+../")
_POWER = r"-?\d{1,2}(?:/[23]|[.,]\d{1,4})?"
_TOKEN = re.compile(
    rf"\s*(?:(?P<root>√|sqrt|root)|(?P<word>%|°?(?:(?!sqrt)[^\W\d])+)"
    rf"|\^\s*(?:[({{](?P<wrapped>{_POWER})[)}}]|(?P<power>{_POWER}))|(?P<bare>{_POWER})|(?P<sign>[()/*·⋅×.-]))",
    re.IGNORECASE,
)
_SCALE = re.compile(
    r"(?:10\^\(?(?P<ten>[-+]?\d{1,2})\)?|1e(?P<e>[-+]?\d{1,2})|1(?P<zeros>0{3}|0{6}))(?![\d.])[\s*]*", re.I
)


@dataclass(frozen=True)
class Conversion:
    """value in `unit` = factor · value + offset."""

    unit: str
    factor: float = 1.0
    offset: float = 0.0

    def __call__(self, value: Any) -> Any:
        return value * self.factor + self.offset


@cache
def _spellings() -> tuple[dict[str, str], dict[str, str]]:
    table = tomllib.loads(Path(__file__).with_name("unit_spellings.toml").read_text(encoding="utf-8"))
    whole = {text: unit for unit, texts in table["whole"].items() for text in texts}
    words = {text.casefold(): unit for unit, texts in table["words"].items() for text in [unit, *texts]}
    # Without its capital, Nm would be a nanometre and C a cycle.
    whole |= {text.casefold(): unit for text, unit in whole.items() if text.casefold() not in words}
    return whole, words


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(str(Path(__file__).with_name("unit_definitions.txt")))


def _tidy(text: str) -> str:
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺][⁰¹²³⁴⁵⁶⁷⁸⁹·˙ᐟ]*(?<!·)", lambda run: "^" + run[0].translate(_SUPERSCRIPTS), text)
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°"))
    for written, meant in (("**", "^"), ("−", "-"), ("–", "-"), ("⁄", "/"), ("_", " "), ("° ", "°")):
        text = text.replace(written, meant)
    return re.sub(r"(?i)(?:^|\s)per\s", "/", " ".join(text.split()))


@lru_cache(maxsize=512)
def parse_unit(text: str) -> tuple[float, Powers]:
    """A scale and the powers of Pint's units, from text such as "ksi√in", "N/mm^1.5" or "10^3 cycles"."""
    problem = InputError(
        f"cannot read the unit {shown(text)}. Write it like mm, MPa*sqrt(m), ksi*in^0.5, m/cycle, degC or 100*h."
    )
    if len(text) > 100:
        raise problem
    whole, _ = _spellings()
    rest = _tidy(text)
    rest = whole.get(rest, whole.get(rest.casefold(), rest))
    scale = 1.0
    if found := re.match(r"(0\.\d*[1-9]|[1-9]\d{0,8})\s*\*", rest):
        scale, rest = float(found[1]), rest[found.end() :]
    elif found := _SCALE.match(rest):
        scale = 10.0 ** int(found["ten"] or found["e"] or len(found["zeros"]))
        rest = rest[found.end() :]
    rest = re.sub(r"^1\s*/", "/", rest)
    tokens: list[tuple[str, str]] = []
    while rest:
        token = _TOKEN.match(rest)
        if not token or not token.lastgroup:
            raise problem
        tokens.append((token.lastgroup, token[token.lastgroup]))
        rest = rest[token.end() :]
    try:
        powers = _product(tokens)
    except (KeyError, IndexError):
        raise problem from None
    if tokens:
        raise problem
    return scale, tuple(sorted((unit, power) for unit, power in powers.items() if power))


def _product(tokens: list[tuple[str, str]]) -> dict[str, float]:
    powers: dict[str, float] = {}
    divided = False
    while tokens and tokens[0][1] != ")":
        sign = tokens.pop(0)[1] if tokens[0][0] == "sign" and tokens[0][1] != "(" else ""
        if divided and sign != "/":
            raise KeyError("a/b c can be read in two ways")
        divided = sign == "/"
        for unit, power in _factor(tokens).items():
            powers[unit] = powers.get(unit, 0.0) + (-power if divided else power)
    return powers


def _factor(tokens: list[tuple[str, str]]) -> dict[str, float]:
    kind, text = tokens.pop(0)
    if kind == "root":
        return {unit: power / 2 for unit, power in _factor(tokens).items()}
    if text == "(":
        powers = _product(tokens)
        tokens.pop(0)
    else:
        powers = {_spellings()[1][text.casefold()]: 1.0}
    if tokens and tokens[0][0] in ("wrapped", "power", "bare"):
        top, _, bottom = tokens.pop(0)[1].replace(",", ".").partition("/")
        powers = {unit: power * float(top) / float(bottom or 1) for unit, power in powers.items()}
    return powers


def is_unit(text: str) -> bool:
    try:
        parse_unit(text)
    except InputError:
        return False
    return True


def _pint(powers: Powers) -> Any:
    registry = _registry()
    return registry.Unit(registry.UnitsContainer(dict(powers)))


def dimensions(text: str) -> Counter[str]:
    return Counter(dict(_pint(parse_unit(text)[1]).dimensionality))


def conversion(written: str, wanted: str | tuple[str, ...]) -> Conversion:
    """From the unit `written` to the one of `wanted` that has its dimension."""
    choices = (wanted,) if isinstance(wanted, str) else wanted
    if written in choices:
        return Conversion(written)
    scale, powers = parse_unit(written)
    if any(unit in ("degC", "degF") and (len(powers), power) != (1, 1) for unit, power in powers):
        raise InputError(f"{shown(written)} mixes a temperature scale with other units. Use K.")
    for choice in choices:
        choice_scale, target = parse_unit(choice)
        if powers == target:
            return Conversion(choice, scale / choice_scale)
        if dimensions(written) == dimensions(choice):
            try:
                zero, thousand = (_registry().convert(x, _pint(powers), _pint(target)) for x in (0.0, 1000.0))
            except OverflowError:
                break
            factor = float(f"{(thousand - zero) / 1000 * scale / choice_scale:.15g}")
            if 0 < factor < math.inf:
                return Conversion(choice, factor, zero)
    needed = " or ".join(choice or "a pure number" for choice in choices)
    raise InputError(f"the unit {shown(written)} cannot be converted to {needed}. Give a unit of that kind.")


def working_unit(written: str) -> str:
    """The unit of the same dimension in the consistent system of m, MPa, MN, K, s and cycles."""
    found = dimensions(written)
    named = ("", "m", "MPa", STRESS_INTENSITY, "MN", "MJ", "K", "s", "cycle", "m/cycle", "m/s", "Hz", "J/mol", PASS)
    if match := [unit for unit in (*named, "1e6 V") if dimensions(unit) == found]:
        return match[0]
    bases = {"length": "m", "mass": "Gg", "time": "s", "temperature": "K", "current": "A", "substance": "mol"}
    bases |= {"cycle": "cycle", "pixel": "px", "pass": PASS}
    return "*".join(f"{bases[name.strip('[]')]}^{power:g}" for name, power in sorted(found.items()))


def split_quantity(value: object) -> tuple[float, str] | None:
    """The number and unit of 3.5 or "152.4 mm"; None for anything else."""
    if hasattr(value, "magnitude") and hasattr(value, "units"):  # Pint's
        value = f"{value.magnitude} {value.units:D}".removesuffix("dimensionless")
    if isinstance(value, str):
        found = re.fullmatch(rf"({NUMBER})\s*(.*)", value.strip().replace("−", "-")[:200])
        if not found or re.match(r"[-*+,.^\d]", found[2].removeprefix("1/")) or not is_unit(found[2]):
            return None
        number, unit = float(found[1]), found[2]
    elif isinstance(value, bool) or not hasattr(value, "__float__") or getattr(value, "ndim", 0) != 0:
        return None
    else:
        number, unit = math.inf if isinstance(value, int) and abs(value) > 1e308 else float(value), ""
    if not math.isfinite(number):
        raise InputError(f"{shown(value)} is not a finite number. Give one.")
    return number, unit


def stated(written: str, wanted: str | tuple[str, ...]) -> Conversion:
    """As `conversion`, but a missing unit is refused unless a pure number or a count of cycles is wanted."""
    choices = (wanted,) if isinstance(wanted, str) else wanted
    if written:
        return conversion(written, choices)
    if choices[0] in ("", "cycle"):
        return Conversion(choices[0])
    raise InputError(f'the value needs a unit. Write it after the value, as in "… {choices[0]}".')


def quantity(value: object, wanted: str | tuple[str, ...]) -> tuple[float, str]:
    """A constant such as "152.4 mm" in a working unit, and that unit."""
    parts = split_quantity(value)
    if parts is None:
        unit = wanted if isinstance(wanted, str) else wanted[0]
        raise InputError(f'cannot read {shown(value)}. Write a number and its unit, like "{f"2.5 {unit}".strip()}".')
    convert = stated(parts[1], wanted)
    return convert(parts[0]), convert.unit
