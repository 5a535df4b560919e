"""The keys that every propagation takes, whatever its failure model."""

from calib.core import limits
from calib.core.options import TINY, Option
from calib.reliability.methods import METHODS

PROPAGATION = (
    Option("inputs", "Constants, distributions, or expressions of other inputs", "table", {}),
    Option("method", "How to find the probability", default="auto", choices=tuple(METHODS)),
    Option("also", "Further methods, to show side by side", "list", []),
    Option(
        "at", "The lives, in `at_unit`, at which to give the probability (by default a spread)", "numbers", lower=TINY
    ),
    Option("at_unit", "The unit of `at` and of every life reported"),
    Option("target_pf", "Probabilities at which to give the life", "numbers", [], lower=1e-15, upper=0.999),
    Option("samples", "The number of samples; each method has its default", "count", lower=1, upper=limits.SAMPLES),
    Option("precision", "Stop sampling at this relative standard error", "number", lower=1e-5, upper=1),
    Option("sobol", "Monte Carlo on scrambled Sobol points", "flag", False),
    Option("scatter", "Source of scatter between parts: specimen, bias, residual or none, or a table by role", "any"),
    Option(
        "evidence",
        "For a validated fit: with its bias (the default), without it, or one fit of all its rows",
        choices=("corrected", "fit", "pooled"),
    ),
    Option("correlation", 'Dependence, as [{ between = ["x1", "x2"], pearson = 0.5 }]', "list", []),
    Option("K_unit", "The unit of K for which a C among the inputs holds"),
    Option("sensitivity", "Find Sobol indices; on unless the model is a Python function", "flag"),
)
