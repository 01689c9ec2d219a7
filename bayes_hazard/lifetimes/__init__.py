"""Lifetimes of items that fail once and are replaced, after Leemis (2000)."""

from bayes_hazard.lifetimes.adequacy import kolmogorov_smirnov
from bayes_hazard.lifetimes.causes import fit_causes
from bayes_hazard.lifetimes.competing import competing_risks
from bayes_hazard.lifetimes.fitting import fit
from bayes_hazard.lifetimes.inspections import turnbull
from bayes_hazard.lifetimes.lifetime import Lifetime
from bayes_hazard.lifetimes.mixtures import continuous_mixture, mixture
from bayes_hazard.lifetimes.mle import LifetimeMLE
from bayes_hazard.lifetimes.nonparametric import kaplan_meier, life_table
from bayes_hazard.lifetimes.parametric import distribution
from bayes_hazard.lifetimes.partial_likelihood import cox
from bayes_hazard.lifetimes.posterior import LifetimePosterior
from bayes_hazard.lifetimes.records import read

__all__ = [
    "Lifetime",
    "LifetimeMLE",
    "LifetimePosterior",
    "competing_risks",
    "continuous_mixture",
    "cox",
    "distribution",
    "fit",
    "fit_causes",
    "kaplan_meier",
    "kolmogorov_smirnov",
    "life_table",
    "mixture",
    "read",
    "turnbull",
]
