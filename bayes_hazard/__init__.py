"""Is repairable equipment ageing, and what is its failure rate at a given age?"""

import importlib
from types import ModuleType

from bayes_hazard import checks, datasets, lifetimes, priors, risk
from bayes_hazard._version import __version__
from bayes_hazard.analysis.answers.workflow import answer
from bayes_hazard.analysis.batches.workflow import batch
from bayes_hazard.analysis.comparison import compare
from bayes_hazard.analysis.coverage import coverage
from bayes_hazard.analysis.ranking import rank
from bayes_hazard.analysis.screens.workflow import screen
from bayes_hazard.analysis.signing.saved import load_answer
from bayes_hazard.analysis.signing.verification import verify
from bayes_hazard.analysis.updates.workflow import update
from bayes_hazard.analysis.workflow import analyze
from bayes_hazard.bayes.fitting import fit_bayes
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.bayes.priors import Priors
from bayes_hazard.checks.mean_cumulative import mean_cumulative_function
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.readers.reading import read
from bayes_hazard.errors import DataWarning, HazardWarning, InputError, SamplingWarning
from bayes_hazard.forms.custom import CustomForm
from bayes_hazard.forms.parameter import Parameter
from bayes_hazard.frequentist.empirical_bayes import empirical_bayes
from bayes_hazard.frequentist.fitting import fit_mle
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.model.groups import NEW_GROUP
from bayes_hazard.model.simulation import simulate
from bayes_hazard.risk.common_cause import common_cause
from bayes_hazard.storage.loading import load

__all__ = [
    "MLE",
    "NEW_GROUP",
    "CustomForm",
    "DataWarning",
    "FailureData",
    "HazardWarning",
    "InputError",
    "Parameter",
    "Posterior",
    "Priors",
    "SamplingWarning",
    "__version__",
    "analyze",
    "answer",
    "batch",
    "checks",
    "common_cause",
    "compare",
    "coverage",
    "datasets",
    "empirical_bayes",
    "fit_bayes",
    "fit_mle",
    "lifetimes",
    "load",
    "load_answer",
    "mean_cumulative_function",
    "priors",
    "rank",
    "read",
    "risk",
    "screen",
    "simulate",
    "update",
    "verify",
]


def __getattr__(name: str) -> ModuleType:
    # `potentials` loads PyMC, which takes seconds, so it waits until it is used.
    if name == "potentials":
        return importlib.import_module("bayes_hazard.potentials")
    raise AttributeError(f"module 'bayes_hazard' has no attribute {name!r}")
