"""Priors for the failure rate at a reference age, for `Priors(rate=…)`."""

from bayes_hazard.bayes.priors import constrained_noninformative, gamma, jeffreys, lognormal

__all__ = ["constrained_noninformative", "gamma", "jeffreys", "lognormal"]
