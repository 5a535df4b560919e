"""The result of a propagation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from calib.core.errors import InputError
from calib.core.records import Array, Exhibit, Finding, Sheet
from calib.core.results import CurvePoint, LifeRecord, RiskRecord, Status
from calib.core.viewing import Viewable
from calib.validation.validation import Used

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Risk(Viewable):
    """A failure probability with its band and its checks, from `calib.propagate`.

    Attributes:
        results: All of it, as `results.json` has it. `targets` has the life at each `target_pf`.
        findings: Its own checks, and the warnings and failures of the fits that it rests on.
    """

    results: RiskRecord
    findings: tuple[Finding, ...]
    exhibits: tuple[Exhibit, ...] = ()
    failed: dict[str, Array] = field(default_factory=dict)
    used: Mapping[str, Used] = field(default_factory=dict)
    given: Sheet | None = None

    def __repr__(self) -> str:
        probabilities = [point["pf"] for point in self.curve]
        return f"<Risk of {self.results['model']} by {self.results['method']}: {self.status}, pf {probabilities}>"

    def __dir__(self) -> list[str]:
        return [
            "audit",
            "curve",
            "failed_samples",
            "findings",
            "life",
            "pf",
            "plot",
            "report",
            "results",
            "status",
            "summary",
        ]

    @property
    def shown(self) -> tuple[Exhibit, ...]:
        return (*self.exhibits, self.given) if self.given else self.exhibits

    @property
    def status(self) -> Status:
        """ "ok", or "unconverged" if a fit did not converge or a probability could not be given."""
        return self.results["status"]

    @property
    def curve(self) -> list[CurvePoint]:
        """One record for each time: at, pf, pf_error, pf_low, pf_high, beta, and what the method adds."""
        return list(self.results["curve"])

    @property
    def life(self) -> LifeRecord | None:
        """Quantiles of life, in `at_unit`; None for a problem without one."""
        return self.results["life"]

    @property
    def pf(self) -> float | None:
        """The probability of a problem with one curve point; None if it could not be given."""
        if len(self.curve) > 1:
            raise InputError("there is a probability for each time. Read them from `curve` or `summary()`.")
        return self.curve[0]["pf"]

    def summary(self) -> pd.DataFrame:
        """The curve, with a row for each time."""
        import pandas as pd

        columns = ["at", "pf", "pf_error", "pf_low", "pf_high", "beta", "is_upper_bound", "evaluations", "status"]
        return pd.DataFrame(self.curve, columns=columns)

    def failed_samples(self) -> pd.DataFrame:
        """Up to 10,000 samples that had failed by the last time, in working units. FORM and SORM draw none."""
        import pandas as pd

        return pd.DataFrame(self.failed)
