"""The likelihoods as potentials, for use inside your own `pm.Model`."""

from bayes_hazard.bayes.potentials import conditional, full

__all__ = ["conditional", "full"]
