"""Hazard forms, one to a file, and the step from a form's name to the form for a data set."""

from __future__ import annotations

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.constant import Constant
from bayes_hazard.forms.custom import Custom, CustomForm
from bayes_hazard.forms.exponential import Exponential
from bayes_hazard.forms.linear import Linear
from bayes_hazard.forms.weibull import Weibull
from bayes_hazard.options import check_choice, check_number

FormChoice = str | CustomForm | Form

AGEING_FORMS = ("exponential", "linear", "weibull")
_ALIASES = {"log-linear": "exponential", "power-law": "weibull"}
_NAMES = ("constant", *AGEING_FORMS, *_ALIASES)
_SETTINGS = {"exponential": "center", "linear": "center", "weibull": "t0"}


def form_name(form: FormChoice) -> str:
    if isinstance(form, CustomForm) and form.name in _NAMES:
        raise InputError(f"Your own form cannot have the name of the built-in form {form.name!r}.")
    if isinstance(form, CustomForm | Form):
        return form.name
    if hasattr(form, "mean_residual_life"):
        raise InputError("A lifetime distribution is no hazard form. For items that fail once, use lifetimes.fit.")
    name = form.casefold() if isinstance(form, str) else form
    check_choice("form", name, _NAMES)
    return _ALIASES.get(name, name)


def setting_of(form: FormChoice) -> str | None:
    """Which of `t0` and `center` this form takes."""
    return None if isinstance(form, CustomForm | Form) else _SETTINGS.get(form_name(form))


def make_form(form: FormChoice, data: FailureData, t0: float | None = None, center: float | bool = False) -> Form:
    """The form for these data. A result's own `form` passes through, with the constants that it has."""
    if not isinstance(data, FailureData):
        raise InputError(f"data must come from read, simulate or datasets; got {type(data).__name__}.")
    name = form_name(form)
    for setting, given in (("t0", t0 is not None), ("center", center is not False)):
        if given and setting != setting_of(form):
            raise InputError(f"{setting} does not apply to the {name} form given.")
    if name != "constant":
        data._require_ages(f"The {name} form")
    made = _construct(form, name, data, t0, center)
    made.check_failures(data)
    return made


def _construct(form: FormChoice, name: str, data: FailureData, t0: float | None, center: float | bool) -> Form:
    if isinstance(form, Linear) and not form.ends[0] <= data.age_range[0] <= data.age_range[1] <= form.ends[1]:
        return Linear(data.age_range, form.center)
    if isinstance(form, Form):
        return form
    if isinstance(form, CustomForm):
        return Custom(form, data.age_range)
    if name == "constant":
        return Constant()
    if name == "weibull":
        return Weibull(data.longest_window if t0 is None else check_number("t0", t0, above=0))
    origin = data.mid_age * center if isinstance(center, bool) else check_number("center", center, at_least=0)
    return (Linear if name == "linear" else Exponential)(data.age_range, origin)
