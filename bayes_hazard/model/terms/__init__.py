"""The terms of the log rate beyond age, covariates and groups. Each is one file, and one entry in `BUILT_IN`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_hazard.errors import InputError
from bayes_hazard.model.terms.base import Term
from bayes_hazard.model.terms.batches import Batches
from bayes_hazard.model.terms.calendar import Calendar
from bayes_hazard.model.terms.change import Change
from bayes_hazard.model.terms.crossed import Crossed
from bayes_hazard.model.terms.curves import Curves
from bayes_hazard.model.terms.mean_over import MeanOver
from bayes_hazard.model.terms.outliers import Outliers
from bayes_hazard.model.terms.scatter import Scatter
from bayes_hazard.model.terms.season import Season
from bayes_hazard.model.terms.vintage import Vintage

# A model has its terms in this order, and so have the coefficients in saved files.
BUILT_IN: list[type[Term]] = [Calendar, Scatter, Season, Change, Vintage, Crossed, Curves]
# Only the answer asks for these, so they have no flags. They follow the others.
_OF_THE_ANSWER: list[type[Term]] = [Batches, Outliers, MeanOver]


def asked_for(options: Mapping[str, Any]) -> list[type[Term]]:
    """The kinds of term that these arguments ask for."""
    kinds = [*BUILT_IN, *_OF_THE_ANSWER]
    if unknown := set(options) - {kind.name for kind in kinds}:
        raise TypeError(f"There is no argument or term {unknown.pop()!r}.")
    return [kind for kind in kinds if is_given(options.get(kind.name))]


def is_given(value: Any) -> bool:
    is_off = value is None or (isinstance(value, bool | np.bool_) and not value)
    return not is_off and not (isinstance(value, list | tuple | Mapping) and not value)


def term_named(name: str) -> type[Term]:
    for kind in (*BUILT_IN, *_OF_THE_ANSWER):
        if kind.name == name:
            return kind
    raise InputError(f"This fit has a term {name!r}, which this installation of the package does not have.")
