"""The Bayesian engine. Only `potentials`, `model`, `nuts` and `compat` load PyMC or ArviZ."""
