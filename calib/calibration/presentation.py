"""What a model may add to the report and the audit. It describes its figures as data, and never draws."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from calib.core.records import Array, Data, Exhibit, Figures, Finding, Values
from calib.tables.table import Table


class Presentation:
    equation: str = ""
    x_axis: str = ""
    """The column to plot the response against, with a curve for each value of the column `curves_by`."""
    curves_by: str = ""
    check_caveat: ClassVar[str] = ""
    """What a reader of its posterior predictive check must allow for."""
    shown_with: ClassVar[Mapping[str, object]] = {}
    """Settings under which `calib models` lists all the parameters that it can have."""

    def review(self, table: Table, p: Values) -> Iterator[Finding]:
        """What this model's user should know about this fit."""
        return iter(())

    def review_held_out(self, table: Table, p: Values) -> Iterator[Finding]:
        """Checks of its own, on rows that it was not fitted to."""
        return iter(())

    def estimates(self, table: Table, p: Values) -> Figures:
        """Further results, for `results.json`. Lists of records are also shown as tables."""
        return {}

    def exhibits(self, table: Table, p: Values) -> Iterator[Exhibit]:
        return iter(())

    def own_residuals(self, p: Values, d: Data) -> tuple[Array, dict[str, Array]] | None:
        """Standard normal residuals and the inputs to test them against, where one for each result would not do."""
        return None
