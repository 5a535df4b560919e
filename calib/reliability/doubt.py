"""Whether a risk comes mostly from doubt about a parameter, which more tests could remove."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.core.records import Finding
from calib.core.results import DoubtRecord
from calib.reliability.band import Band
from calib.reliability.exact import closed_form_at
from calib.reliability.methods.task import Estimate, LimitState, Task
from calib.reliability.support import Culprit, most_doubtful

MOSTLY = 0.5


@dataclass(frozen=True)
class Doubt:
    """`pf_if_known` is the probability at the same time, with every parameter at the middle of its posterior."""

    time: float
    pf: float
    pf_if_known: float
    culprit: Culprit

    @property
    def share(self) -> float:
        return 1 - self.pf_if_known / self.pf

    def record(self, unit_size: float | None) -> DoubtRecord:
        return {
            "at": unit_size and float(f"{self.time / unit_size:.12g}"),
            "pf": self.pf,
            "pf_if_known": self.pf_if_known,
            "share": self.share,
            "role": self.culprit.role,
            "parameter": self.culprit.parameter,
            "in_words": self.culprit.words,
        }

    def finding(self) -> Finding:
        known = f"{self.pf_if_known:.2g}" if self.pf_if_known > 1e-15 else "below 1e-15"
        message = (
            f"The probability of {self.pf:.2g} comes mostly from doubt about the parameters, above all "
            f"{self.culprit.words}. With each at its best estimate it would be {known}. More tests are "
            "the remedy."
        )
        return Finding("doubt", "pass", message, "", self.share, MOSTLY)


def main_doubt(task: Task, answers: Sequence[tuple[float, Estimate]], band: Band | None) -> Doubt | None:
    """For the least of the probabilities, each with its time, that come mostly from doubt."""
    usable = [(time, one.pf, one.pulls) for time, one in answers if one.pulls and one.pf and one.pf < 0.5]
    if not usable:
        return None
    if band:
        if_known = band.without_doubt(np.array([time for time, _, _ in usable]))
    else:
        if_known = closed_form_at(LimitState(task), np.zeros((1, task.problem.size)))
    found = [
        Doubt(float(time), float(pf), float(known), most_doubtful(task.problem.knowledge, pulls))
        for (time, pf, pulls), known in zip(usable, if_known, strict=True)
        if pf > 1e-13 and known < (1 - MOSTLY) * pf  # the band's sample reaches no further
    ]
    return min(found, key=lambda doubt: doubt.pf, default=None)
