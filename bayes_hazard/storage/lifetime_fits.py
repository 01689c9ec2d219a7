"""A lifetime fit in a saved file. Its axes are written out, so that a later choice of others alters no result."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np
import xarray as xr

from bayes_hazard.bayes.diagnostics import Diagnostics
from bayes_hazard.bayes.sampler_options import SamplerOptions
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.inference.design import make_design
from bayes_hazard.lifetimes import LifetimeMLE, LifetimePosterior
from bayes_hazard.lifetimes.families import FAMILIES
from bayes_hazard.lifetimes.fitting import common_fields
from bayes_hazard.lifetimes.maximum import Peak
from bayes_hazard.lifetimes.model import LifetimeForm, Model
from bayes_hazard.lifetimes.result import LifetimeFit
from bayes_hazard.storage import priors
from bayes_hazard.storage.netcdf import Groups, Manifest
from bayes_hazard.storage.posteriors import DRAWS_GROUP


def pack(fit: LifetimeFit) -> tuple[Manifest, Groups]:
    model = fit._model
    described: Manifest = {
        **{name: getattr(fit, name) for name in ("distribution", "method", "warnings")},
        "covariates": model.design.formula,
        "effect": model.effect,
        "parameters": [asdict(axis) for axis in model.form.axes],
        "coordinates": [asdict(axis) for axis in model.axes],
        "level_age": model.level_age,
    }
    if isinstance(fit, LifetimeMLE):
        return described | {"peak": asdict(fit._peak)}, {}
    assert isinstance(fit, LifetimePosterior)
    described |= {"seed": fit.seed, "sampler": asdict(fit._sampler), "diagnostics": asdict(fit.diagnostics)}
    described["priors"] = [priors.pack(prior) for prior in fit._priors]
    return described, {**fit._arviz_groups(), DRAWS_GROUP: xr.Dataset({"z": (("sample", "coordinate"), fit._z.T)})}


def unpack(described: Manifest, groups: Groups, data: FailureData) -> LifetimeFit:
    natural, axes = (tuple(Axis(**axis) for axis in described[key]) for key in ("parameters", "coordinates"))
    form, design = (
        LifetimeForm(FAMILIES[described["distribution"]], natural),
        make_design(data, described["covariates"], None),
    )
    model = Model(data, form, design, described["effect"], axes, described["level_age"])
    fields = common_fields(model, described["method"], tuple(described["warnings"]))
    if described["method"] == "mle":
        arrays = {name: np.array(described["peak"][name], dtype=float) for name in ("z", "values", "spread")}
        return LifetimeMLE(**fields, _peak=Peak(**described["peak"] | arrays))
    return LifetimePosterior(
        **fields,
        seed=described["seed"],
        diagnostics=Diagnostics(**described["diagnostics"]),
        _priors=tuple(map(priors.unpack, described["priors"])),
        _z=groups[DRAWS_GROUP]["z"].values.T,
        _sampler=SamplerOptions(**described["sampler"]),
        _sample_stats=groups["sample_stats"],
    )
