"""An answer's fit, for a result that takes its rates. What the answer doubts or withholds must not be lost there."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

from bayes_hazard.errors import Caution, NotApplicableError
from bayes_hazard.model.result import Fitted

F = TypeVar("F", bound=Fitted[Any])


def fit_of(model: Any) -> Any:
    """An answer stands for its fit, with its doubts as warnings. This layer cannot import its class."""
    return model._vetted_fit if hasattr(type(model), "_vetted_fit") else model


def vetted(fit: F, doubts: Sequence[str], is_withheld: bool) -> F:
    if is_withheld:
        raise NotApplicableError(f"The answer withholds its {fit.data._measure.plural}. {' '.join(doubts)}")
    cautions = [Caution("answer-in-doubt", f"The answer has a doubt. {each}") for each in doubts]
    return replace(fit, warnings=(*cautions, *fit.warnings)) if cautions else fit
