"""The model protocol, priors, the sampler, and the fit with its file."""
