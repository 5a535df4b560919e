"""What can be said of a failure model beside its probability. In each method `v` is a sample of parts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from calib.core.records import Array, Exhibit, Figures, Finding, Values
from calib.reliability.failure import FailureModel

LIFE_FACTOR = "factor on life"
"""Among the values of the parts, where tests of components correct their lives."""
HORIZON = "last age asked about"
"""Among them too."""


@dataclass(frozen=True)
class Exposure:
    """The conditions that one role's model meets, with the share of each life spent at each; shape (parts, steps)."""

    role: str
    conditions: Mapping[str, Array]
    share: Array
    may_fail: bool = True
    """False where the model is meant to carry some way beyond its data, so that the audit only warns."""


class TimeAxis(NamedTuple):
    """The user's unit of life, and its size in the working unit."""

    unit: str
    unit_size: float


class Review:
    def exposures(self, v: Values) -> Iterator[Exposure]:
        """For the check of extrapolation."""
        return iter(())

    def findings(self, v: Values) -> Iterator[Finding]:
        return iter(())

    def estimates(self, v: Values) -> Figures:
        """Further results, for `results.json`."""
        return {}

    def exhibits(self, v: Values, at: Array, time: TimeAxis) -> Iterator[Exhibit]:
        return iter(())


@dataclass(frozen=True)
class OwnReview(Review):
    """A user's failure model may have any of these methods itself, with `review` for `findings`."""

    failure: FailureModel

    def exposures(self, v: Values) -> Iterator[Exposure]:
        return iter(getattr(self.failure, "exposures", super().exposures)(v))

    def findings(self, v: Values) -> Iterator[Finding]:
        return iter(getattr(self.failure, "review", super().findings)(v))

    def estimates(self, v: Values) -> Figures:
        return dict(getattr(self.failure, "estimates", super().estimates)(v))

    def exhibits(self, v: Values, at: Array, time: TimeAxis) -> Iterator[Exhibit]:
        return iter(getattr(self.failure, "exhibits", super().exhibits)(v, at, time))


@dataclass(frozen=True)
class Together(Review):
    """Several reviews of one model, each of its own matter."""

    reviews: Sequence[Review]

    def exposures(self, v: Values) -> Iterator[Exposure]:
        return (exposure for review in self.reviews for exposure in review.exposures(v))

    def findings(self, v: Values) -> Iterator[Finding]:
        return (finding for review in self.reviews for finding in review.findings(v))

    def estimates(self, v: Values) -> Figures:
        return {name: value for review in self.reviews for name, value in review.estimates(v).items()}

    def exhibits(self, v: Values, at: Array, time: TimeAxis) -> Iterator[Exhibit]:
        return (exhibit for review in self.reviews for exhibit in review.exhibits(v, at, time))
