"""The benchmark problems as OpenTURNS takes them."""

import openturns as ot


def distribution_of(problem):
    makers = {
        "Normal": lambda mean, sd: ot.Normal(mean, sd),
        "LogNormal": lambda mean, sd: ot.LogNormalMuSigma(mean, sd).getDistribution(),
        "Gumbel": lambda mean, sd: ot.GumbelMuSigma(mean, sd).getDistribution(),
        "Uniform": lambda lower, upper: ot.Uniform(lower, upper),
        "Exponential": lambda rate: ot.Exponential(rate),
    }
    marginals = []
    for text in problem["inputs"].values():
        family, _, arguments = text.rstrip(")").partition("(")
        pairs = (argument.split("=") for argument in arguments.split(", "))
        marginals.append(makers[family](**{name: float(value) for name, value in pairs}))
    return ot.JointDistribution(marginals)
