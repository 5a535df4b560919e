"""The keys that every fit takes, whatever its model."""

from calib.core import limits
from calib.core.options import Option

PRIORS = Option("priors", "Priors by parameter, or the name of a published set", "any", {})
SAMPLING = (
    Option("draws", "Draws kept from each chain", "count", 2000, lower=10, upper=limits.DRAWS),
    Option("tune", "Warm-up steps of each chain", "count", 600, lower=1, upper=limits.DRAWS),
    Option("chains", "Number of chains", "count", 4, lower=2, upper=limits.CHAINS),
    Option("target_accept", "Raise towards 1 for smaller steps", "number", 0.85, lower=0.05, upper=0.9999),
)
CODA = (
    Option("nodes", 'Each parameter as an expression of nodes, as { C = "exp(lnC)", s = "1/sqrt(tau)" }', "table", {}),
    Option(
        "node_units", "The unit of each parameter that has one, and under K the unit for which C holds", "table", {}
    ),
)
