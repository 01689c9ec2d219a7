"""`load`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, warn
from bayes_hazard.files import PathLike
from bayes_hazard.forms import restore_form
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.custom import CustomForm
from bayes_hazard.frequentist.fitting import mle_class
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.frequentist.rate_estimates import RateEstimates
from bayes_hazard.lifetimes.estimates import LifetimeEstimates
from bayes_hazard.lifetimes.form import LifetimeForm
from bayes_hazard.lifetimes.mle import LifetimeMLE
from bayes_hazard.lifetimes.posterior import LifetimePosterior, LifetimePosteriorEstimates
from bayes_hazard.model.result import Fitted
from bayes_hazard.plain import warnings_in
from bayes_hazard.storage.old_warnings import with_codes

if TYPE_CHECKING:
    from bayes_hazard.storage.netcdf import Manifest

# The classes of a fit and of its estimates, by whether its form has a λ₀ and whether it is a posterior.
_CLASSES: dict[tuple[bool, bool], Any] = {
    (True, False): (MLE, RateEstimates),
    (True, True): (Posterior, PosteriorEstimates),
    (False, False): (LifetimeMLE, LifetimeEstimates),
    (False, True): (LifetimePosterior, LifetimePosteriorEstimates),
}


def load(path: PathLike, form: CustomForm | None = None) -> FailureData | Fitted[Any]:
    """Open records or a fit that `save` wrote. Nothing is sampled again.

    Parameters
    ----------
    path : str or path-like
        The netCDF file.
    form : CustomForm, optional
        For a fit of your own form, that form again, because a file holds no code.

    Returns
    -------
    FailureData, MLE, Posterior, LifetimeMLE or LifetimePosterior
        What was saved: records, or a result of `fit_mle`, `fit_bayes` or `lifetimes.fit`. For a saved answer it is the
        answer's fit, and `load_answer` gives the whole answer.
    """
    return open_saved(path, form)[0]


def is_saved(path: PathLike) -> bool:
    # A pipe can be read only once, and a saved file is never one.
    if not (file := Path(path).expanduser()).is_file():
        return False
    try:
        with file.open("rb") as content:
            return content.read(4) == b"\x89HDF"
    except OSError:
        return False


def open_saved(path: PathLike, form: CustomForm | None = None) -> tuple[FailureData | Fitted[Any], Manifest | None]:
    """What `load` gives, and the record of any answer that the file holds."""
    from bayes_hazard.storage import fits, netcdf, records, version_1

    version, manifest, groups = netcdf.read(path)
    data, no_form = (
        records.unpack(manifest, groups, path),
        f"{path} holds no fit of a hazard form, so form does not apply.",
    )

    def form_of(saved: Manifest) -> Form:
        if "distribution" not in saved:
            return restore_form(saved, form)
        if form is not None:
            raise InputError(no_form)
        return LifetimeForm.restore(saved)

    if version == 1:
        manifest, groups = version_1.upgrade(manifest, groups, data, form_of)
    loaded: FailureData | Fitted[Any] = data
    if saved := manifest.get("fit"):
        model = fits.unpack_model(saved, data, form_of(saved["form"]))
        result, estimates = _CLASSES[model.form.has_multiplier, "posterior" in saved]
        estimates = mle_class(model) if result is MLE else estimates
        fields = fits.unpack_estimates(saved, groups, model)
        loaded = result(estimates(model, saved["method"], **fields), tuple(warnings_in(with_codes(saved))))
    elif form is not None:
        raise InputError(no_form)
    warn(loaded.warnings)
    return loaded, manifest.get("answer")
