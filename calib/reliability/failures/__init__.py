"""The catalogue of failure models. A new one is one file and one line here."""

from calib.core.registry import Registry
from calib.reliability.failure import FailureModel

FAILURES: Registry[type[FailureModel]] = Registry(
    "failure model",
    __name__,
    {
        "expression": "expression:ExpressionModel",
        "crack-growth": "crack_growth:CrackGrowth",
        "pit-to-crack": "pit_to_crack:PitToCrack",
        "creep-crack": "creep_crack:CreepCrack",
        "corroded-pipe": "corroded_pipe:CorrodedPipe",
        "fatigue-life": "fatigue_life:FatigueLife",
        "weakest-link": "weakest_link:WeakestLink",
    },
)
