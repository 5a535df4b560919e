"""The checks and the chart of a table of measured crack paths."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from calib.core.records import Array, Chart, Finding, Series, Values
from calib.physics.geometry import Geometry
from calib.tables.loading import in_test_order, loading_columns
from calib.tables.table import Table


def refuse_unsound_paths(table: Table, geometry: Geometry) -> None:
    K = geometry.greatest_K(table["a"], table)
    table.refuse(np.isnan(K), "the crack is longer than the specimen. Check a, width and their units.")
    table.refuse(K <= 0, "the loads do not open the crack. Check their values and signs.")
    for rows in in_test_order(table).values():
        own = table.take(rows)
        own.refuse(
            np.full(len(rows), own["a"][-1] <= own["a"][0]),
            "this specimen's crack does not grow. Give it two or more readings that do, or leave it out.",
        )
        for column in loading_columns(geometry):
            own.refuse(
                own[column.name] != own[column.name][0],
                f"{column.name} changes within a specimen. For such tests use `calib reduce`, then walker.",
            )


def doubtful_readings(table: Table, geometry: Geometry) -> Iterator[Finding]:
    if (outside := geometry.outside_range(table["a"], table)).any():
        message = f"The K solution is outside its range at {table.lines(outside)}."
        yield Finding("validity", "warn", message, "Leave those readings out.")
    shrunk = [row for rows in in_test_order(table).values() for row in rows[1:][np.diff(table["a"][rows]) < 0]]
    if shrunk:
        message = f"The crack shrinks at {table.lines(np.array(shrunk))}."
        yield Finding("shrinking", "warn", message, "Check those readings; they are taken as reading error.")


def measured_paths(table: Table, geometry: Geometry, lives_under: Callable[[Values], Array]) -> Chart:
    """`lives_under` simulates new specimens, one in each row, for conditions in its columns."""
    paths = list(in_test_order(table).values())
    series = [
        Series("faint", table["cycles"][rows] - table["cycles"][rows[0]], 1e3 * table["a"][rows], colour=-1)
        for rows in islice(paths, 100)
    ]
    longest = max(paths, key=lambda rows: table["a"][rows[-1]])
    sizes = np.geomspace(table["a"][longest[0]], table["a"][longest[-1]], 25)
    loading = {column.name: np.full(24, table[column.name][longest[0]]) for column in loading_columns(geometry)}
    lives = lives_under({"a0": np.full(24, sizes[0]), "a": sizes[1:], **loading})
    low, median, high = np.pad(np.quantile(lives, [0.05, 0.5, 0.95], axis=0), ((0, 0), (1, 0)))
    outline = np.concatenate([low, high[::-1]]), 1e3 * np.concatenate([sizes, sizes[::-1]])
    series += [Series("band", *outline), Series("line", median, 1e3 * sizes, "A new specimen")]
    caption = (
        "Grey lines are measured. The band should hold 90% of new specimens that start and are loaded like the longest "
        "path."
    )
    return Chart("Crack paths", "Cycles", "Crack size [mm]", series, caption=caption)
