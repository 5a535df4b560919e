"""The checks, tables and charts of each failure model, apart from its mechanics. A model need not have any."""

from collections.abc import Callable
from typing import Any

from calib.core.registry import Registry
from calib.reliability.failure import FailureModel
from calib.reliability.review import OwnReview, Review

_REVIEWS: Registry[Callable[[Any], Review]] = Registry(
    "review",
    __name__,
    {
        "expression": "expression:ExpressionReview",
        "crack-growth": "crack_growth:review_of_growth",
        "pit-to-crack": "pit_to_crack:review_of_pit",
        "creep-crack": "creep_crack:CreepReview",
        "corroded-pipe": "corroded_pipe:PipeReview",
        "fatigue-life": "fatigue_life:LifeReview",
        "weakest-link": "weakest_link:LinkReview",
    },
)


def review_of(failure: FailureModel) -> Review:
    return _REVIEWS[failure.name](failure) if _REVIEWS.is_built_in(failure.name) else OwnReview(failure)
