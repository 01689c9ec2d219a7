"""A model's further terms, in words."""

from bayes_hazard.display import listed
from bayes_hazard.model.description import Model

_CALENDARS = {"trend": "a calendar trend", "smooth": "a smooth calendar"}


def terms_text(model: Model) -> str:
    return listed([_CALENDARS.get(value, name) for name, value in model.terms.items()])


def terms_notes(model: Model) -> list[str]:
    """What the rates of a model with further terms are the rates of."""
    notes = model.design.description()
    if model.form.repairs and model.form.repairs.axes:
        notes += ["A share of age kept is 0 for as good as new, and 1 for as good as old."]
    if model.repeats:
        notes += [f"Rates count the repeats. `repeat_delay` is their mean delay, in {model.data.time_unit}."]
    if model.data.on_demand and model.design:
        notes += ["Covariates and an offset multiply the odds of failure, p/(1 − p)."] if model.design.reference else []
    if model.grouping.frailty and model.data.on_demand:
        notes += [
            "Results are for the average component. `rate_spread[component]` is about their sd, as a share of it."
        ]
    elif model.grouping.frailty:
        notes += ["Rates are the mean over components. `rate_spread[component]` is their sd, as a share of that mean."]
    return notes


def with_terms_text(model: Model) -> str:
    return f", with {terms_text(model)}" if model.terms else ""
