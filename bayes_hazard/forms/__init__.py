"""Hazard forms, one to a file, and the registry that finds a form by its name."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.constant import Constant
from bayes_hazard.forms.continued import ContinuedSpline
from bayes_hazard.forms.custom import Custom, CustomForm
from bayes_hazard.forms.exponential import Exponential
from bayes_hazard.forms.linear import Linear
from bayes_hazard.forms.log_odds import LogOdds
from bayes_hazard.forms.piecewise import Piecewise
from bayes_hazard.forms.repairs import Repairs
from bayes_hazard.forms.spline import Spline
from bayes_hazard.forms.threshold import Threshold
from bayes_hazard.forms.virtual_age import VirtualAge
from bayes_hazard.forms.weibull import Weibull
from bayes_hazard.options import check_choice

FormChoice = str | CustomForm | Form

BUILT_IN: list[type[Form]] = [Constant, Exponential, Linear, Weibull, Piecewise, Threshold, Spline]
# The forms of Atwood's report, which an analysis fits unless it is given others.
AGEING_FORMS = ("exponential", "linear", "weibull")


def usual_forms(data: FailureData) -> tuple[str, ...]:
    """Those that an analysis fits to these records."""
    if not data._has_several_ages:
        return (Constant.name,)
    return (Exponential.name, Weibull.name) if data.on_demand else AGEING_FORMS


def _by_name() -> dict[str, type[Form]]:
    return {kind.name: kind for kind in BUILT_IN} | {kind.alias: kind for kind in BUILT_IN if kind.alias}


def form_name(form: FormChoice) -> str:
    if isinstance(form, CustomForm) and form.name in _by_name():
        raise InputError(f"Your own form cannot have the name of the built-in form {form.name!r}.")
    if isinstance(form, CustomForm | Form):
        return form.name
    if hasattr(form, "mean_residual_life"):
        raise InputError("A lifetime distribution is no hazard form. For items that fail once, use lifetimes.fit.")
    name = form.casefold() if isinstance(form, str) else form
    check_choice("form", name, _by_name())
    return _by_name()[name].name


def has_parameters(name: str) -> bool:
    return name != Constant.name


def setting_of(form: FormChoice) -> str | None:
    """The argument, such as `t0` or `center`, that sets this form's constant."""
    return None if isinstance(form, CustomForm | Form) else _by_name()[form_name(form)].setting


def make_form(
    form: FormChoice,
    data: FailureData,
    t0: float | None = None,
    center: float | bool = False,
    knots: ArrayLike | None = None,
) -> Form:
    """The form for these records. A fit's own `form` keeps the constants that it has."""
    if not isinstance(data, FailureData):
        raise InputError(f"data must come from read, simulate or datasets; got {type(data).__name__}.")
    name = form_name(form)
    given: dict[str, Any] = ({} if t0 is None else {"t0": t0}) | ({} if center is False else {"center": center})
    given |= {} if knots is None else {"knots": knots}
    for setting in given:
        if setting != setting_of(form):
            raise InputError(f"{setting} does not apply to the {name} form given.")
    if has_parameters(name):
        data._require_ages(f"The {name} form")
    if isinstance(form, Form):
        made = form.adapted_to(data)
    elif isinstance(form, CustomForm):
        made = Custom(form, data.age_range)
    else:
        made = _by_name()[name].for_records(data, **given)
    if data.on_demand and not isinstance(made, LogOdds):
        made = LogOdds(made)
    made.check_failures(data)
    return made


def balanced_form(form: FormChoice, data: FailureData) -> Form:
    """The form with the constants that give the normal approximation its best chance, as in the report's example."""
    settings = _by_name()[form_name(form)].balanced_settings(data) if isinstance(form, str) else {}
    return make_form(form, data, **settings)


def restore_form(saved: Mapping[str, Any], own: CustomForm | None) -> Form:
    """The form that `Form.saved` described. A user's own form is code, so the user must give it again."""
    if "virtual_age_of" in saved:
        repairs = Repairs(saved["repair"], saved["maintenance"])
        return VirtualAge(restore_form(saved["virtual_age_of"], own), repairs, saved["mid_age"])
    if "log_odds_of" in saved:
        return LogOdds(restore_form(saved["log_odds_of"], own))
    if "continued" in saved and own is None:
        return ContinuedSpline.restore(saved)
    if "probe" in saved:
        return Custom.restore_with(own, saved)
    if own is not None:
        raise InputError(f"This is a fit of the built-in {saved.get('name', 'spline')} form, so form does not apply.")
    check_choice("The saved form", saved["name"], _by_name())
    return _by_name()[saved["name"]].restore(saved)


def conventions() -> dict[str, str]:
    """The names of other tools' parameters, each with the name of its form."""
    return {name: kind.name for kind in reversed(BUILT_IN) for name in kind.conventions}
