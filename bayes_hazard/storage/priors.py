"""Priors in a saved file. They are written out in full, so that a later change of default alters no saved result."""

from __future__ import annotations

from dataclasses import astuple
from typing import Any

from bayes_hazard.bayes.pymc_priors import TabulatedPrior, UserPrior
from bayes_hazard.forms.axis_priors import AxisPrior, Flat, HalfNormalZ, LogGammaZ, LogisticZ, NormalZ
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.storage.netcdf import Manifest, as_arrays

# Each kind's class, and the keys of its fields after the axis and the description.
_KINDS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "normal": (NormalZ, ("sd",)),
    "logistic": (LogisticZ, ("shape",)),
    "half-normal": (HalfNormalZ, ()),
    "flat": (Flat, ()),
    "log-gamma": (LogGammaZ, ("alpha", "beta")),
    "table": (TabulatedPrior, ("typical_z", "z", "log_values")),
}


def pack(prior: AxisPrior) -> Manifest:
    prior = prior.tabulated() if isinstance(prior, UserPrior) else prior
    kind, keys = next((kind, keys) for kind, (cls, keys) in _KINDS.items() if cls is type(prior))
    own = dict(zip(keys, astuple(prior)[2:], strict=True))
    return {"kind": kind, "axis": prior.axis.saved(), "description": prior.description, **own}


def unpack(saved: Manifest) -> AxisPrior:
    cls, keys = _KINDS[saved["kind"]]
    return cls(Axis.restore(saved["axis"]), saved["description"], *(as_arrays(saved[key]) for key in keys))
