"""Whether two runs of one study agree as closely as other draws of the same posteriors would."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from calib.core.records import Row

type _Stored = Mapping[str, Any]
"""Any record of results.json, which may have been edited by hand."""

COMPARED = ("fits", "validations", "reliability")
_EXACT = ("status", "rows")
_PROBABILITIES = ("pf", "pf_low", "pf_high")
_LIVES = ("at", "life", "life_lower", "life_safe")
_QUANTILES = ("q2.5", "q5", "median", "q95", "q97.5")
_FIGURES = ("mean", "sd", "design_life", "coverage_90", *_PROBABILITIES, *_LIVES, *_QUANTILES)
_PASSED_OVER = (
    *("families", "columns", "options", "priors", "sampling"),
    *("design_point", "other_design_points", "importance", "cross_check", "sensitivity", "doubt"),
)
_ERRORS = 6 * math.sqrt(2)
"""Six standard errors of a difference, in those of one run."""


def differing(stored: Row, again: Row) -> Iterator[str]:
    """The paths of the results that disagree."""
    for part in COMPARED:
        yield from _within(stored.get(part), again[part], part, None)


def _within(old: object, new: object, path: str, median_life: float | None) -> Iterator[str]:
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for i, (one, other) in enumerate(zip(old, new, strict=True)):
            if isinstance(other, dict):
                yield from _within(one, other, f"{path}[{i}]", median_life)
    elif isinstance(old, dict) and isinstance(new, dict):
        if isinstance(new.get("life"), dict):
            median_life = new["life"]["median"]
        for key in dict.fromkeys([*old, *new]):
            if key in _PASSED_OVER or (key == "life_safe" and key not in old):
                continue
            if isinstance(new.get(key), dict | list) or isinstance(old.get(key), dict):
                yield from _within(old.get(key), new.get(key), f"{path}.{key}", median_life)
            elif key in (*_EXACT, *_FIGURES) and not _agrees(key, old, new, median_life):
                yield f"{path}.{key}"
    else:
        yield path


def _agrees(key: str, old: _Stored, new: _Stored, median_life: float | None) -> bool:
    one, other = old.get(key), new.get(key)
    if one == other or (key in _PROBABILITIES and old.get("at") != new.get("at")):  # default times follow the draws
        return True
    if not isinstance(one, float) or not isinstance(other, float):
        return False
    if "mc_error" in new:
        return _node_agrees(key, one, other, new)
    if key in _PROBABILITIES:
        return _probability_agrees(key, one, other, new)
    if key == "coverage_90":
        return bool(abs(one - other) <= 0.02 + 2 / new["rows"])  # a row near the interval's end may change sides
    # A quantile is as uncertain as it is far from the middle.
    if key in _LIVES:
        reach = _apart(other, median_life)
    elif key == "design_life":
        reach = 3 * _apart(other, new["best_estimate"])
    else:
        reach = _apart(new.get("q5"), new.get("q95"))
    noise = _ERRORS * (new.get("life_error") or 0.0) / other if key in ("life", "life_safe") and other else 0.0
    return _apart(one, other) <= 0.02 + 0.12 * reach + noise and min(one, other) > 0


def _apart(one: float | None, other: float | None) -> float:
    """On the logarithm. An infinite life is stored as None, and counts as far off."""
    return abs(math.log(one / other)) if one and other and one / other > 0 else 3.0


def _node_agrees(key: str, one: float, other: float, node: _Stored) -> bool:
    below, above = node["median"] - node["q2.5"], node["q97.5"] - node["median"]
    if key in ("mean", "sd") and node["sd"] > (below + above) / 3.5:
        return True  # a few draws of a heavy tail set them; its quantiles are judged
    noise = _ERRORS / math.sqrt(min(node["ess_bulk"] or 1, node["ess_tail"] or 1))
    if key not in ("q2.5", "q97.5"):
        return bool(abs(one - other) <= noise * (below + above) / 3)
    side = below if key == "q2.5" else above
    return bool(abs(one - other) <= 2 * noise * side * max(1, math.log(2 * side / (min(below, above) or side))))


def _probability_agrees(key: str, one: float, other: float, point: _Stored) -> bool:
    from scipy.special import ndtri

    def index(pf: float | None) -> float:
        return float(ndtri(min(max(pf or 0.0, 1e-14), 1 - 1e-14)))

    if key == "pf":
        error = point.get("pf_error") or other * point.get("error_from_draws", 0.1)
        return bool(abs(one - other) <= _ERRORS * error + 0.05 * other)
    return abs(index(one) - index(other)) <= 0.1 + 0.15 * (index(point["pf_high"]) - index(point["pf_low"]))
