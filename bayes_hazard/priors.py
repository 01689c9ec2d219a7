"""Priors for the failure rate at a reference age, for `Priors(rate=…)`."""

from bayes_hazard.bayes.priors import beta, constrained_noninformative, gamma, jeffreys, lognormal

__all__ = ["beta", "constrained_noninformative", "gamma", "jeffreys", "lognormal"]
