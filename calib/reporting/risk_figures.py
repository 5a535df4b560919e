"""The figures of a propagation and of a test plan, from their records."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from calib.calibration.charts import axis
from calib.core.records import Array, Chart, Row, Series
from calib.core.results import PlanRecord, RiskRecord, SobolIndex
from calib.reporting.digits import share
from calib.reporting.drawing import COLOURS, Picture, grid_of_axes

SOBOL = "Sobol indices"


def _column(rows: Sequence[Row], key: str) -> Array:
    return np.array([row[key] for row in rows], dtype=float)


def of_risk(record: RiskRecord) -> Iterator[Chart | Picture]:
    if record["at_unit"] and len(record["curve"]) > 1:
        yield failure_curve(record)
    if sensitivity := record.get("sensitivity"):
        removable = sensitivity["removable_by_testing"]
        caption = f"Shares of the variance of {sensitivity['of']}."
        if removable > 0:
            caption += f" More testing could remove at most {share(removable)}; the rest is variability."
        yield Picture(SOBOL, caption, partial(_indices, sensitivity["indices"][:12]))


def failure_curve(record: RiskRecord) -> Chart:
    points = record["curve"]
    at, pf, bounded = _column(points, "at"), _column(points, "pf"), _column(points, "is_upper_bound") == 1
    least, high = np.nanmin(pf[pf > 0], initial=1.0), _column(points, "pf_high")
    floor = np.clip(np.nanmin(high, initial=1.0) / 3, least / 1e6, least / 1000)
    series = [
        Series("line", at, np.where(bounded, np.nan, pf), "Failure probability"),
        Series("points", at[~bounded], pf[~bounded]),
    ]
    if any(point["pf_low"] != point["pf_high"] and not point["is_upper_bound"] for point in points):
        series.insert(
            0,
            Series(
                "band",
                at,
                np.maximum(_column(points, "pf_low"), floor),
                "90% credible band",
                extra=np.maximum(_column(points, "pf_high"), floor),
            ),
        )
    series.append(Series("censored", at[bounded], pf[bounded], "Upper bound: no failure seen", 1))
    others = dict.fromkeys(row["method"] for row in record.get("methods", []) if row["method"] != record["method"])
    for colour, method in enumerate(others, 2):
        rows = [row for row in record["methods"] if row["method"] == method and not row["is_upper_bound"]]
        series.append(Series("dashed", _column(rows, "at"), _column(rows, "pf"), method, colour))
    caption = "The band is the doubt about the parameters."
    if np.any(pf > _column(points, "pf_high")):
        caption += " Far in the tail the probability lies above it, because rare values of them carry most of the risk."
    return Chart(
        "Failure curve",
        f"Life [{record['at_unit']}]",
        "Probability of failure",
        series,
        "xy" if at[-1] > 20 * at[0] else "y",
        caption if series[0].kind == "band" else "",
    )


def _indices(rows: list[SobolIndex]) -> Any:
    figure, ((axes,),) = grid_of_axes(1, 1, 5.4, 3.7, 0.3 + 0.07 * max(len(row["input"][:40]) for row in rows))
    places = -np.arange(len(rows))
    axes.barh(places + 0.2, _column(rows, "first_order"), 0.38, color=COLOURS[0], label="Alone")
    axes.barh(places - 0.2, _column(rows, "total"), 0.38, color=COLOURS[5], label="With interactions")
    axes.set(yticks=places, yticklabels=[row["input"][:40] for row in rows], xlabel="Share of the variance")
    axes.grid(axis="y", visible=False)
    axes.legend()
    return figure


def of_plan(record: PlanRecord) -> Iterator[Chart]:
    unit = record.get("stress_unit", "MPa")
    if steps := [row for row in record["steps"] if row["error_life"] is not None]:
        first = [
            row
            for row in steps
            if (row["probability"], row["confidence"]) == (steps[0]["probability"], steps[0]["confidence"])
        ]
        series = [Series("dashed", [3, max(row["specimens"] for row in first)], [record["target"]] * 2, "Target", -1)]
        for colour, stress in enumerate(dict.fromkeys(row["stress"] for row in first)):
            rows = [row for row in first if row["stress"] == stress]
            series.append(
                Series(
                    "line",
                    _column(rows, "specimens"),
                    _column(rows, "error_life"),
                    f"{stress:.4g} {unit}" if stress else "",
                    colour,
                )
            )
        caption = (
            f"For the life at failure probability {steps[0]['probability']:g}, with confidence "
            f"{steps[0]['confidence']:g}."
        )
        yield Chart(
            "Error as specimens were added", "Specimens", "Error, as a share of the life", series, caption=caption
        )
    if record["design_stress"]:
        series = []
        for colour, count in enumerate(dict.fromkeys(row["more_specimens"] for row in record["narrowing"])):
            gains = [row for row in record["narrowing"] if row["more_specimens"] == count]
            x, y = _column(gains, "stress"), _column(gains, "narrowed_by")
            series += [Series("line", x, y, f"{count} more", colour), Series("points", x, y, colour=colour)]
        yield Chart(
            "Where to test next",
            axis("Level of the further tests", unit),
            "Design life narrowed by",
            series,
            caption=f"For the design life at {record['design_stress']:.4g} {unit}".rstrip() + ".",
        )
