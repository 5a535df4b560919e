"""From a laboratory's record of size against cycles to ΔK and da/dN."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from calib.core.errors import InputError, listed
from calib.core.options import Given, read_options, sorted_keys
from calib.core.records import Array, Finding
from calib.core.units import STRESS_INTENSITY
from calib.physics import reduction
from calib.physics.geometries import GEOMETRIES
from calib.physics.geometry import CrackedPart, Geometry, SurfaceGeometry
from calib.steps.keys import Reduction
from calib.tables.frames import table_frame
from calib.tables.loading import (
    RECORD_COLUMNS,
    in_test_order,
    interaction_table,
    loading_columns,
    loading_options,
    with_loading,
)
from calib.tables.options import Reading
from calib.tables.reader import read_checked
from calib.tables.table import LINE, ORIGIN, Column, Source, Table

if TYPE_CHECKING:
    import pandas as pd

_UNITS = {"cycles": "cycle", "a": "m", "dK": STRESS_INTENSITY, "dadN": "m/cycle"}
_HALF_LENGTH = Column(
    "c", "m", "Half-length at the surface: of one crack, or of the enveloping one once they join", above=0
)


def reduce(data: Source, **keys: object) -> "pd.DataFrame":
    """Rates as a DataFrame for `calib.fit`. None is dropped: `flag` is ok, outside-range, shrinks or no-growth.

    `keys` are geometry, method, the loading and dimensions, and those for reading. Findings are in `attrs`.
    """
    table = reduced(data, keys)
    frame = table_frame(table).reset_index(drop=True)
    # Without the record's origin: these rows are new ones, and their lines are not that file's.
    frame.attrs = {"findings": table.findings, "calib": {"synthetic": table.synthetic}}
    return frame


def reduced(data: Source, keys: Given) -> Table:
    loading = loading_options(GEOMETRIES)
    own, dimensions, reading = sorted_keys(keys, Reduction.options(), loading, Reading.options())
    options, given = Reduction.read(own), read_options(loading, dimensions)
    geometry = GEOMETRIES[options.geometry]()
    columns = [replace(RECORD_COLUMNS[0], required=False), *RECORD_COLUMNS[1:]]
    if isinstance(geometry, SurfaceGeometry):
        columns.append(_HALF_LENGTH)
    table = read_checked(data, [*columns, *loading_columns(geometry)], Reading.read(reading))
    table = with_loading(table, geometry, given)
    if "specimen" not in table:
        table = replace(table, columns=dict(table) | {"specimen": np.full(table.rows, "1")})
    gamma, short = interaction_table(options.interaction), []
    parts: list[dict[str, Array]] = []
    for name, rows in in_test_order(table).items():
        found = [
            _rates(stage, centre, geometry, options.method, gamma)
            for stage, centre in _stages(table.take(rows), geometry)
        ]
        parts += filter(None, found)
        if None in found:
            short.append(name)
    if not parts:
        raise InputError(
            f"{table.source}: no specimen has enough readings for the {options.method} method. Give it more, "
            "or use secant."
        )
    rates = Table(
        {name: np.concatenate([part[name] for part in parts]) for name in parts[0]},
        table.source,
        _UNITS,
        table.read_as,
        synthetic=table.synthetic,
    )
    rates.refuse(
        np.isnan(rates["dK"]), "the crack is larger than the specimen. Check the sizes, the dimensions and their units."
    )
    rates.refuse(rates["dK"] <= 0, "the loads do not open the crack. Check their values and signs.")
    return replace(rates, findings=(*table.findings, *_review(rates, table, options, short)))


def _stages(record: Table, geometry: CrackedPart) -> Iterator[tuple[Table, float]]:
    """The readings before and after the inner tips touch, each with the distance of a twin's centre, or NaN."""
    if not (isinstance(geometry, SurfaceGeometry) and geometry.is_pair):
        yield record, np.nan
        return
    centre = float(record["c"][0] + record["spacing"][0] / 2)
    joined = np.maximum.accumulate(record["c"]) >= centre
    if joined.any():
        record.refuse(
            joined & (record["c"] < 1.6 * centre),
            "the tips have touched, so c must now be the half-length of the whole enveloping crack. Correct it, "
            "or check spacing.",
        )
        yield from ((record.take(rows), distance) for rows, distance in ((~joined, centre), (joined, np.nan)))
    else:
        yield record, centre


def _rates(record: Table, centre: float, geometry: CrackedPart, by: str, gamma: Array) -> dict[str, Array] | None:
    span = 2 if by == "secant" else reduction.WINDOW
    if record.rows < span:
        return None
    method = reduction.secant if span == 2 else reduction.polynomial
    cycles, a, rate = method(record["cycles"], record["a"])
    # A reading's loading is that under which the crack grew to it.
    at = record.take(np.arange(len(a)) + span // 2)
    windows = np.lib.stride_tricks.sliding_window_view(np.arange(record.rows), span)
    for name in ("R", *(item.name for item in geometry.inputs if item.unit in ("MPa", "MN"))) if span > 2 else ():
        at.refuse(
            np.ptp(record[name][windows], axis=1) > 0,
            f"{name} changes within seven readings, which a parabola cannot follow. Use the secant method.",
        )
    phase = {}
    if isinstance(geometry, SurfaceGeometry):
        c = method(record["cycles"], record["c"])[1]
        K, is_outside = geometry.deepest_K(a, c, 2 * (centre - c), gamma, at), geometry.outside_range(a, c, at)
        if geometry.is_pair:
            phase["phase"] = np.full(len(a), "after" if np.isnan(centre) else "before")
    else:
        assert isinstance(geometry, Geometry)
        K, is_outside = geometry.greatest_K(a, at), geometry.outside_range(a, at)
    shrinks = (np.diff(record["a"][windows], axis=1) < 0).any(axis=1) | (rate < 0)
    flag = np.select([shrinks, rate == 0, is_outside], ["shrinks", "no-growth", "outside-range"], "ok")
    labels = {entry: at[entry] for entry in at if at[entry].dtype.kind == "U" and entry not in ("phase", "flag")}
    return {
        "specimen": at["specimen"],
        "cycles": cycles,
        "a": a,
        "dK": K * (1 - at["R"]),
        "R": at["R"],
        "dadN": rate,
        **phase,
        "flag": flag,
        **labels,
        LINE: at[LINE],
        ORIGIN: at[ORIGIN],
    }


def _review(rates: Table, record: Table, options: Reduction, short: list[str]) -> Iterator[Finding]:
    leave_out = "Leave them out of a fit with where = \"flag == 'ok'\"."
    if (rows := rates["flag"] == "outside-range").any():
        yield Finding(
            "validity",
            "warn",
            f"{rows.sum()} rates are outside the range of the K solution: {rates.lines(rows)}.",
            leave_out,
            int(rows.sum()),
            0,
        )
    if (rows := np.isin(rates["flag"], ("shrinks", "no-growth"))).any():
        remedy = (
            f"Check the readings. {leave_out} If there are many, that biases the rest upwards: fit crack-path instead."
        )
        yield Finding(
            "shrinking",
            "warn",
            f"The crack shrinks or stands still in {rows.sum()} rates: {rates.lines(rows)}.",
            remedy,
            int(rows.sum()),
            0,
        )
    if short:
        yield Finding(
            "rows",
            "warn",
            f"Specimens {listed(short)} have too few readings for a rate, in all or in one phase.",
            "Use the secant method, or read more often.",
        )
    if options.yield_strength and "stress_max" in record:
        ratio = float(np.max(GEOMETRIES[options.geometry]().nominal_stress(record))) / options.yield_strength
        if ratio > 0.8:
            message = (
                f"The stress reaches {ratio:.0%} of yield, past the 80% to which linear elastic fracture "
                "mechanics is trusted."
            )
            yield Finding("yield", "warn", message, "Treat ΔK from those tests as rough.", ratio, 0.8)
