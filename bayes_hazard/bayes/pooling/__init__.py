"""Models with groups or covariates: their structure, priors, PyMC model and draws."""
