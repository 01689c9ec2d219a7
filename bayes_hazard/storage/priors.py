"""Priors in a saved file. They are written out in full, so that a later change of default alters no saved result."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.axis_priors import AxisPrior, Flat, HalfNormalZ, LogGammaZ, LogisticZ, NormalZ, PyMCPrior
from bayes_hazard.bayes.priors import GammaRate, LognormalRate
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.forms.parameter import Axis

_KINDS: dict[str, Any] = {
    "gamma rate": GammaRate,
    "lognormal rate": LognormalRate,
    "normal": NormalZ,
    "logistic": LogisticZ,
    "half-normal": HalfNormalZ,
    "flat": Flat,
    "log-gamma": LogGammaZ,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}
_NODES = 2001


@dataclass(frozen=True)
class TabulatedPrior(PyMCPrior):
    """A user's PyMC distribution, which is code, as its log density on a grid of z."""

    z: Floats
    log_values: Floats

    @cached_property
    def _smooth(self) -> Any:
        return PchipInterpolator(self.z, self.log_values, extrapolate=False)

    def log_density(self, z: Any, xp: Any = np) -> Any:
        if xp is not np:
            raise NotApplicableError(
                f"A saved file keeps only a table of the prior {self.description}, so it cannot rebuild the PyMC model."
            )
        return np.nan_to_num(self._smooth(z), nan=-np.inf)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        density = np.exp(self.log_values - self.log_values.max())
        cumulative = np.r_[0, np.cumsum((density[1:] + density[:-1]) * np.diff(self.z))]
        return np.asarray(self.axis.value(np.interp(rng.random(shape) * cumulative[-1], cumulative, self.z)))


def pack(prior: AxisPrior | GammaRate | LognormalRate | None) -> dict[str, Any] | None:
    if prior is None:
        return None
    if not isinstance(prior, PyMCPrior):
        return {"kind": _NAMES[type(prior)], **asdict(prior)}
    z = prior.z if isinstance(prior, TabulatedPrior) else _grid(prior)
    values = prior.log_values if isinstance(prior, TabulatedPrior) else prior.log_density(z)
    kept = np.abs(values) < 1e100
    table = {"typical_z": prior.typical_z, "z": z[kept], "log_values": values[kept]}
    return {"kind": "table", "axis": asdict(prior.axis), "description": prior.description, **table}


def _grid(prior: PyMCPrior) -> Floats:
    """Close where the prior's mass is, and reaching as far as any search does."""
    width, farthest = np.ptp(prior.typical_z) / 4, 300 if prior.axis.n_bounds else 1e9
    return np.asarray(width * np.sinh(np.linspace(-1, 1, _NODES) * np.arcsinh(farthest / width)))


def unpack(stored: dict[str, Any] | None) -> Any:
    if stored is None:
        return None
    fields = {name: value for name, value in stored.items() if name != "kind"}
    fields |= {"axis": Axis(**stored["axis"])} if "axis" in stored else {}
    if stored["kind"] != "table":
        return _KINDS[stored["kind"]](**fields)
    arrays: dict[str, Any] = {name: np.array(stored[name]) for name in ("typical_z", "z", "log_values")}
    return TabulatedPrior(**fields | arrays, distribution=None)
