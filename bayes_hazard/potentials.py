"""The likelihoods as potentials, for use inside your own `pm.Model`."""

from bayes_hazard.bayes.potentials import compute_log_likelihood, conditional, demands, full

__all__ = ["compute_log_likelihood", "conditional", "demands", "full"]
