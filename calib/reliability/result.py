"""The result of a propagation."""

from dataclasses import dataclass, field
from typing import Any

from calib.core.errors import InputError
from calib.core.records import Array, Exhibit, Finding, Record


@dataclass(frozen=True, eq=False, repr=False)
class Risk:
    """Public: `results`, `status`, `findings`, `pf`, `curve`, `life`, `summary`, `failed_samples`."""

    results: Record
    findings: tuple[Finding, ...]
    exhibits: tuple[Exhibit, ...] = ()
    failed: dict[str, Array] = field(default_factory=dict)

    def __repr__(self) -> str:
        return (
            f"<Risk of {self.results['model']} by {self.results['method']}: {self.status}, pf "
            f"{[point['pf'] for point in self.curve]}>"
        )

    @property
    def status(self) -> str:
        return str(self.results["status"])

    @property
    def curve(self) -> list[Record]:
        """One record for each time: at, pf, pf_error, pf_low, pf_high, beta, and what the method adds."""
        return list(self.results["curve"])

    @property
    def life(self) -> Record | None:
        life: Record | None = self.results["life"]
        return life

    @property
    def pf(self) -> float | None:
        """The probability of a problem with one curve point; None if the method did not converge."""
        if len(self.curve) > 1:
            raise InputError("there is a probability for each time. Read them from `curve` or `summary()`.")
        pf: float | None = self.curve[0]["pf"]
        return pf

    def summary(self) -> Any:
        """The curve as a DataFrame."""
        import pandas as pd

        columns = ["at", "pf", "pf_error", "pf_low", "pf_high", "beta", "is_upper_bound", "evaluations", "status"]
        return pd.DataFrame(self.curve, columns=columns)

    def failed_samples(self) -> Any:
        """Up to 10,000 samples that had failed by the last time, in working units. FORM and SORM draw none."""
        import pandas as pd

        return pd.DataFrame(self.failed)
