"""Numbers with as many digits as are known. Sentences and tables both come here, so that a quantity has one value."""

import math
import re

from calib.core.records import Finding, figure

_NUMBER = re.compile(r"(?<![\w.])-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?%?")


def significant(value: float | None, digits: int = 3) -> str:
    """Unlike `figure`, it keeps the zeros that count."""
    if not value or not math.isfinite(value):
        return figure(value)
    rounded = float(f"{value:.{digits}g}")
    if not 1e-4 <= abs(rounded) < 1e9:
        return f"{rounded:.{digits - 1}e}"
    return f"{rounded:,.{max(digits - 1 - _decade(rounded), 0)}f}"


def exact(value: float | None) -> str:
    """All of a number that looks as if a user wrote it, and four digits of any other."""
    return figure(value, 7 if value and float(f"{value:.7g}") == float(f"{value:.11g}") else 4)


def _decade(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def probability(value: float | None, error: float | None = None, most: int = 3) -> str:
    """Down to the first digit of its error. Near 1 it has enough nines to tell it from 1."""
    if value == 1 and error and error < 0.03:  # every sampled part failed
        return f">0.{'9' * min(int(-math.log10(3 * error)), 6)}"
    if not value or not 0 < value < 1:
        return figure(value)
    nines = min(int(-math.log10(1 - value)), 6)
    known = _decade(value) - _decade(error) + 1 if error else most + max(nines - 1, 0)
    text = significant(value, max(min(known, most + nines), nines + 1, 2))
    return text if float(text) < 1 else f">0.{'9' * max(nines, 1)}"


def band_edge(value: float | None) -> str:
    return probability(value, most=2)


def estimate(value: float | None, sd: float | None) -> str:
    """Down to the second digit of its standard deviation."""
    if not value or not sd:
        return figure(value, 6)
    rounded = round(value, 1 - _decade(sd)) or value
    digits = _decade(rounded) - _decade(sd) + 2
    return significant(rounded, digits) if 2 <= digits <= 7 else significant(value, min(max(digits, 2), 7))


def share(value: float) -> str:
    percent = 100 * value
    if 0 < percent < 0.001:
        return "<0.001%"
    if 99 < percent < 100:
        return f"{figure(percent, min(2 - _decade(100 - percent), 15))}%"
    return f"{figure(percent, 2)}%" if abs(percent) < 10 else f"{percent:.0f}%"


def length(metres: float) -> str:
    return f"{significant(1e3 * metres)} mm" if abs(metres) >= 1e-4 else f"{significant(1e6 * metres)} µm"


def duration(seconds: float) -> str:
    units = (("years", 365.25 * 86400), ("days", 86400), ("hours", 3600))
    name, size = next(((name, size) for name, size in units if seconds >= 2 * size), ("seconds", 1))
    return f"{significant(seconds / size)} {name}"


def as_quoted(finding: Finding) -> tuple[str, str]:
    """Its figure as its message gives it, and its threshold in the same form. Empty if the message has neither."""
    if finding.value is None or finding.threshold is None:
        return "", ""
    matches = [text.rstrip(",") for text in _NUMBER.findall(finding.message) if _stands_for(text, finding.value)]
    if not matches:
        return "", ""
    text = min(matches, key=lambda text: abs(abs(_read(text)[0]) - abs(finding.value or 0.0)))
    return text, share(finding.threshold) if text.endswith("%") else figure(finding.threshold, 3)


def _read(text: str) -> tuple[float, float]:
    """The number, and the size of its last digit."""
    mantissa, _, exponent = text.replace(",", "").removesuffix("%").partition("e")
    scale = 10.0 ** min(int(exponent or 0), 300) / (100 if text.endswith("%") else 1)
    return float(mantissa) * scale, 10.0 ** -len(mantissa.partition(".")[2]) * scale


def _stands_for(text: str, value: float) -> bool:
    number, last_digit = _read(text)
    if text.rstrip(",").replace(",", "").isdigit() and abs(value) < 100:  # a count, which is no rounded figure
        return number == value != 0
    return abs(abs(number) - abs(value)) <= max(0.51 * last_digit, 0.005 * abs(value))
