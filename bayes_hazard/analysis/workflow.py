"""`analyze`: every check, every form, both engines, one conclusion."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from platform import python_version
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from bayes_hazard._version import __version__
from bayes_hazard.analysis.assumptions import Assumptions, check_assumptions
from bayes_hazard.analysis.comparison import Comparison, compare
from bayes_hazard.analysis.conclusion import Conclusion
from bayes_hazard.bayes.fitting import Method, fit_bayes
from bayes_hazard.bayes.priors import Priors
from bayes_hazard.checks import Check
from bayes_hazard.checks.common import data_of
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, NotApplicableError, collected_warnings, warn
from bayes_hazard.files import PathLike, write_text
from bayes_hazard.forms import AGEING_FORMS, FormChoice, form_name, make_form, setting_of
from bayes_hazard.frequentist.fitting import fit_mle
from bayes_hazard.options import Likelihood, check_ages, check_level, resolve_seed
from bayes_hazard.plain import Displayed, form_title, plain_values

_LIBRARIES = ("numpy", "scipy", "pandas", "pymc", "pytensor", "nutpie", "arviz", "matplotlib")


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Displayed):
    """The result of `analyze`. `comparisons` holds both fits of each form, by the form's name."""

    data: FailureData
    comparisons: Mapping[str, Comparison]
    level: float
    seed: int
    warnings: tuple[str, ...]
    _assumptions: Assumptions

    @property
    def checks(self) -> Mapping[str, Check]:
        """The checks by their functions' names. Those of the forms are named like `form: weibull`."""
        return self._assumptions.checks

    @property
    def not_checked(self) -> Mapping[str, str]:
        """Why each of the other checks could not be made."""
        return self._assumptions.not_checked

    @cached_property
    def conclusion(self) -> list[str]:
        """The answer in one sentence, then the findings behind it."""
        return Conclusion(self.comparisons, self._assumptions).sentences()

    @property
    def versions(self) -> dict[str, str]:
        installed = {name: metadata.version(name) for name in _LIBRARIES}
        return {"bayes-hazard": __version__, "python": python_version(), **installed}

    def to_frame(self) -> pd.DataFrame:
        """The comparison tables of all forms."""
        tables = {name: each.table for name, each in self.comparisons.items()}
        return pd.concat(tables, names=["form"]).reset_index("form").reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        document = {
            "conclusion": self.conclusion,
            "data": self.data.to_dict(),
            "level": self.level,
            "time_unit": self.data.time_unit,
            "forms": {name: each.to_dict() for name, each in self.comparisons.items()},
            "conservative_bands": self._conservative_bands,
            "checks": {name: check.to_dict() for name, check in self.checks.items()},
            "not_checked": self.not_checked,
            "seed": self.seed,
            "versions": self.versions,
        }
        return plain_values(document, self.warnings)

    def to_html(self, path: PathLike | None = None) -> str | None:
        """Write the report as one self-contained page, or with no path return it."""
        from bayes_hazard.report.page import render

        if path is None:
            return render(self)
        write_text(path, render(self))
        return None

    @cached_property
    def _uncentred_linear(self) -> Comparison | None:
        """For the report's figure 6: what centring does to the linear form's regions."""
        if "linear" not in self.comparisons or self.data.n_failures == 0:
            return None
        with collected_warnings():
            posterior = fit_bayes(self.data, "linear", method="exact", seed=self.seed)
            return compare(posterior, fit_mle(self.data, "linear"), level=self.level)

    @cached_property
    def _conservative_bands(self) -> dict[str, pd.DataFrame]:
        """The guide's step 10 for the forms whose normal approximation fails, where such a band exists."""
        with collected_warnings():
            bands = {
                name: fit_mle(self.data, each.mle.form, "conditional").hazard(each.table["age"], self.level)
                for name, each in self.comparisons.items()
                if not each.verdict.adequate and each.mle.likelihood == "full"
            }
        return {name: band for name, band in bands.items() if band["upper"].notna().any()}

    def _settings(self) -> list[str]:
        priors = [
            f"Priors, {form_title(name)}. {'; '.join(f'{key}: {text}' for key, text in each.posterior.priors.items())}."
            for name, each in self.comparisons.items()
        ]
        return [*priors, f"Seed: {self.seed}."]

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        headline, *findings = self.conclusion
        table = self.to_frame().drop(columns=["profile_lower", "profile_upper", "width_ratio", "probability_inside"])
        return headline, table, [*findings, *self._settings(), *(f"Warning: {message}" for message in self.warnings)]


def analyze(
    data: FailureData,
    forms: Sequence[FormChoice] | None = None,
    likelihood: Likelihood = "full",
    *,
    ages: ArrayLike | None = None,
    level: float = 0.9,
    method: Method = "nuts",
    priors: Priors | str = "default",
    seed: int | None = None,
    **sampler: Any,
) -> Analysis:
    """The ten steps of the PHAZE guide: check the assumptions, fit each form with both engines, and conclude.

    `forms` are by default the three that can age, or the constant form for records with no ages.
    As in the report's example, the linear form is centred and the Weibull t₀ is `data.mid_age`, which gives the normal
    approximation its best chance. A form that cannot be fitted to these records is left out, with a warning.
    `sampler` takes `draws`, `chains`, `tune`, `target_accept` and `progress`, as `fit_bayes` does.
    """
    if forms is None:
        forms = AGEING_FORMS if data_of(data).has_ages else ["constant"]
    forms = list(forms) if isinstance(forms, list | tuple) else [forms]  # type: ignore[list-item]
    names = [form_name(form) for form in forms]
    if not names or len(set(names)) < len(names):
        raise InputError(f"forms must name one or more forms, each once; got {', '.join(names) or 'none'}.")
    if isinstance(priors, Priors) and priors.beta is not None and len(forms) > 1:
        raise InputError("β means something different in each form, so a prior for it needs forms= to name just one.")
    level, seed, ages = check_level(level), resolve_seed(seed), None if ages is None else check_ages(ages)

    comparisons: dict[str, Comparison] = {}
    messages = []
    for name, form in zip(names, forms, strict=True):
        with collected_warnings():
            try:
                t0 = data.mid_age if setting_of(form) == "t0" else None
                shape = make_form(form, data, t0, center=name == "linear" and isinstance(form, str))
                posterior = fit_bayes(data, shape, likelihood, method=method, priors=priors, seed=seed, **sampler)
            except NotApplicableError as reason:
                messages.append(f"The {form_title(name)} form was left out. {reason}")
                continue
            comparisons[name] = compare(posterior, fit_mle(data, shape, likelihood), ages, level)
    if not comparisons:
        raise NotApplicableError(" ".join(messages))
    messages += _by_form({name: each.warnings for name, each in comparisons.items()}, data)
    warn(messages)
    assumptions = check_assumptions({name: each.mle for name, each in comparisons.items()}, seed)
    return Analysis(data, comparisons, level, seed, (*data.warnings, *messages), assumptions)


def _by_form(warnings: Mapping[str, Sequence[str]], data: FailureData) -> list[str]:
    """Each message once, with the forms that it concerns."""
    concerned: dict[str, list[str]] = {}
    for name, messages in warnings.items():
        for message in messages:
            concerned.setdefault(message, []).append(form_title(name))
    return [f"({', '.join(names)}) {message}" for message, names in concerned.items() if message not in data.warnings]
