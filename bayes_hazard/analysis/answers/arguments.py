"""The arguments of a call, in a form that a saved file and a report can hold."""

from dataclasses import fields, replace
from typing import Any, NamedTuple

from bayes_hazard.bayes.priors import Priors, as_written, written_prior
from bayes_hazard.provenance import as_json


class Arguments(NamedTuple):
    """Unless they `are_plain`, some `values` only describe an object, such as a PyMC prior, and repeat nothing."""

    values: dict[str, Any]
    are_plain: bool

    @classmethod
    def of(cls, priors: Priors | str | None, **values: Any) -> "Arguments":
        if not isinstance(priors, Priors):
            return cls(as_json(values | ({"priors": priors} if priors else {})), True)
        written = {"rate_prior": as_written(priors.rate), "reference_age": priors.reference_age}
        rest = replace(priors, reference_age=None, rate=None if written["rate_prior"] else priors.rate)
        others = {each.name: str(own) for each in fields(rest) if (own := getattr(rest, each.name)) is not None}
        return cls(as_json(values | written | ({"priors": others} if others else {})), not others)

    def for_answer(self, **changes: Any) -> dict[str, Any]:
        values = dict(self.values)
        rate, age = values.pop("rate_prior", None), values.pop("reference_age", None)
        return values | {"priors": Priors(written_prior(rate, "The prior"), age) if rate else None} | changes
