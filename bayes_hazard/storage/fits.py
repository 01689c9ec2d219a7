"""A fit in a saved file: its form, its covariates, and an MLE's maximum."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError
from bayes_hazard.forms import Constant, Custom, CustomForm, Exponential, Linear, Weibull
from bayes_hazard.forms.base import Form
from bayes_hazard.frequentist.maximise import Maximum
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.inference.design import make_design
from bayes_hazard.inference.fit import Fit
from bayes_hazard.inference.likelihood import ShapeLikelihood
from bayes_hazard.options import check_choice
from bayes_hazard.storage import posteriors
from bayes_hazard.storage.netcdf import Groups, Manifest


def pack(fit: Fit) -> tuple[Manifest, Groups]:
    described = {
        "form": _pack_form(fit.form),
        "covariates": fit._design.formula,
        "offset": fit._design.offset,
        **{name: getattr(fit, name) for name in ("likelihood", "method", "group", "warnings")},
    }
    if isinstance(fit, Posterior):
        more, groups = posteriors.pack(fit)
        return described | more, groups
    assert isinstance(fit, MLE)
    return described | {"beta": fit._maximum.beta, "near": fit._maximum.near, "status": fit.status}, {}


def unpack(described: Manifest, groups: Groups, data: FailureData, own_form: CustomForm | None) -> Fit:
    form, group = _unpack_form(described["form"], own_form), described["group"]
    design = make_design(data, described["covariates"], described["offset"])
    fields: dict[str, Any] = {
        "data": data,
        "form": form,
        "likelihood": described["likelihood"],
        "method": described["method"],
        "group": tuple(group) if isinstance(group, list) else group,
        "warnings": tuple(described["warnings"]),
        "_design": design,
    }
    if described["method"] != "mle":
        return posteriors.unpack(described, groups, fields)
    rates = ShapeLikelihood.profile(form, data, None if group is None else data._grouping(group)[1], design)
    maximised = rates if described["likelihood"] == "full" else ShapeLikelihood.conditional(form, data, design)
    maximum = Maximum(
        np.array(described["beta"], dtype=float), np.array(described["near"], dtype=float), described["status"]
    )
    return MLE(**fields, _maximum=maximum, _maximised=maximised, _rates=rates)


def _pack_form(form: Form) -> Manifest:
    described = {"name": form.name, **form.settings}
    if isinstance(form, Exponential | Linear | Custom):
        described["age_range"] = form.age_range
    return described | ({"parameters": form.parameter_names, "probe": _probe(form)} if isinstance(form, Custom) else {})


def _unpack_form(described: Manifest, own: CustomForm | None) -> Form:
    name, ages = described["name"], described.get("age_range", (0.0, 0.0))
    if "probe" in described:
        if not isinstance(own, CustomForm):
            raise InputError(
                f"This is a fit of your own form {name!r}. A file holds no code, so give it again with form=."
            )
        form = Custom(own, ages)
        if form.parameter_names != described["parameters"] or not np.allclose(
            _probe(form), described["probe"], 1e-9, 1e-12
        ):
            raise InputError(
                f"The form given is not the one that was saved as {name!r}: its parameters or values differ."
            )
        return form
    if own is not None:
        raise InputError(f"This is a fit of the built-in {name} form, so form does not apply.")
    if name in ("exponential", "linear"):
        return (Linear if name == "linear" else Exponential)(ages, described["center"])
    check_choice("The saved form", name, ("weibull", "constant"))
    return Weibull(described["t0"]) if name == "weibull" else Constant()


def _probe(form: Custom) -> list[float]:
    """A few values that tell one form from another."""
    beta = form.beta_at(0.3 * np.cos(np.arange(len(form.axes))))
    return [*beta, *form.log_h(form.age_range[1] * np.array([0.03, 0.3, 0.6, 1.0]), beta)]
