"""Count the cycles of a load history."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

from calib.core.options import Option
from calib.core.records import Array
from calib.physics.service.rainflow import counted
from calib.tables.histories import read_history
from calib.tables.options import Reading, ReadingKeys
from calib.tables.table import OneSource

if TYPE_CHECKING:
    import pandas as pd

_REPEATING = Option("repeating", "The history repeats, so every cycle closes", "flag")


def count(
    history: "OneSource | Sequence[float] | Array", *, repeating: bool = False, **reading: Unpack[ReadingKeys]
) -> "pd.DataFrame":
    """The rainflow cycles of ASTM E1049 as a DataFrame of range, mean and count, in the order of their peaks.

    `history` is a table with a column stress, load or pressure, or plain numbers. What stays open counts as half
    cycles, unless it is `repeating`. Loads are in MPa or MN if they have a unit. Findings are in `attrs`.
    """
    import pandas as pd

    record = read_history(history, Reading.read(reading))
    cycles, unit = counted(record.points, _REPEATING.read(repeating)), f" [{record.unit}]" if record.unit else ""
    columns = {f"range{unit}": cycles.high - cycles.low, f"mean{unit}": (cycles.high + cycles.low) / 2}
    frame = pd.DataFrame(columns | {"count": cycles.count}, copy=False)
    frame.attrs = {"findings": record.findings, "calib": {"synthetic": record.synthetic}}
    return frame
