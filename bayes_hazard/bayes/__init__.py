"""The Bayesian engine. PyMC and ArviZ are loaded only to build a model, to sample it, or to make `idata`."""
