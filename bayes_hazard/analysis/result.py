"""The result of `analyze`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bayes_hazard.analysis.answers.arguments import Arguments
from bayes_hazard.analysis.answers.result import Answer
from bayes_hazard.analysis.assumptions import Assumptions
from bayes_hazard.analysis.comparison import Comparison, compare
from bayes_hazard.analysis.cross_check import CrossCheck, allowed_for
from bayes_hazard.analysis.groups import GroupAnalysis
from bayes_hazard.analysis.ranking import Ranking
from bayes_hazard.bayes.fitting import fit_bayes
from bayes_hazard.checks import Check
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import Displayed, form_title
from bayes_hazard.errors import Caution, NotApplicableError, collected_warnings
from bayes_hazard.files import PathLike, write_text
from bayes_hazard.frequentist.fitting import fit_mle
from bayes_hazard.model.result import model_of
from bayes_hazard.plain import plain_values
from bayes_hazard.provenance import Provenance, provenance, versions
from bayes_hazard.risk.basic_events import HOURS_IN
from bayes_hazard.risk.counts import Forecast, forecast


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Displayed):
    """The answer and its cross-check, from `analyze`.

    Attributes
    ----------
    data : FailureData
        The records.
    comparisons : mapping of str to Comparison
        The posterior and the maximum-likelihood fit of each form, by the form's name.
    groups : GroupAnalysis or None
        The partial pooling, if `group` was given.
    ranking : Ranking or None
        The forms by how well they predict. None if there is only one, or if the records cannot rank them.
    level : float
        The probability of each interval.
    seed : int
        The seed that repeats the analysis.
    warnings : tuple of str
        The warnings about the records, the answer and the cross-check.
    answer : Answer
        The finding, the rates to use and the forecast.
    """

    data: FailureData
    comparisons: Mapping[str, Comparison]
    groups: GroupAnalysis | None
    ranking: Ranking | None
    level: float
    seed: int
    warnings: tuple[Caution, ...]
    _assumptions: Assumptions
    answer: Answer
    _arguments: Arguments

    @property
    def checks(self) -> Mapping[str, Check]:
        """The checks by their functions' names. Those of the forms are named like `form: weibull`."""
        return self._assumptions.checks

    @property
    def not_checked(self) -> Mapping[str, str]:
        """Why each of the other checks could not be made."""
        return self._assumptions.not_checked

    @property
    def conclusion(self) -> list[str]:
        """That of the answer: the finding in one sentence, then what stands behind it."""
        return self.answer.conclusion

    @cached_property
    def cross_check(self) -> list[str]:
        """What the report's own forms and checks find. They know only age, and take failures to be independent."""
        with collected_warnings():
            about_groups = self.groups._sentences(self.level) if self.groups else []
            check = CrossCheck(self.comparisons, self._assumptions)
            sentences = check.sentences()
            about_terms = allowed_for(check.advising.values(), model_of(self.answer.fit).terms)
            about_forms = [check.ranking_sentence(self.ranking)] if self.ranking else []
            return [*sentences, *about_terms, *about_forms, *about_groups]

    @property
    def versions(self) -> dict[str, str]:
        """The installed versions of this package, of Python and of the main libraries, by name."""
        return versions()

    @property
    def _provenance(self) -> Provenance:
        command = "analyze" if self._arguments.are_plain else None
        return provenance(self.data.sources, self.data._origin, command, self._arguments.values)

    def to_frame(self) -> pd.DataFrame:
        """Give the comparison tables of all forms as one table.

        Returns
        -------
        pandas.DataFrame
            It has a row for each `form` and `age`. The other columns are those of the table of `compare`.
        """
        tables = {name: each.table for name, each in self.comparisons.items()}
        return pd.concat(tables, names=["form"]).reset_index("form").reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        """Give the analysis as plain values that strict JSON can hold.

        Returns
        -------
        dict
            Among its keys are `conclusion`, `answer`, `cross_check`, `data`, `forms`, `checks`, `not_checked`,
            `ranking`, `forecast`, `seed`, `versions` and `warnings` with their `warning_codes`.
        """
        document = {
            "conclusion": self.conclusion,
            "answer": self.answer.to_dict(),
            "cross_check": self.cross_check,
            "data": self.data.to_dict(),
            "level": self.level,
            "time_unit": self.data.time_unit,
            "forms": {name: each.to_dict() for name, each in self.comparisons.items()},
            "conservative_bands": self._conservative_bands,
            "checks": {name: check.to_dict() for name, check in self.checks.items()},
            "ranking": self.ranking and {**self.ranking.to_dict(), self.data._measure.key: self._averaged_band},
            **self._group_entries(),
            **self._forecast_entries(),
            "not_checked": self.not_checked,
            "seed": self.seed,
            "versions": self.versions,
        }
        return plain_values(document, self.warnings)

    def to_html(self, path: PathLike | None = None) -> str | None:
        """Write the report as one self-contained HTML page.

        Parameters
        ----------
        path : str or path-like, optional
            The file to write. Without it, the page is returned.

        Returns
        -------
        str or None
            The page if there is no `path`, and otherwise None.
        """
        from bayes_hazard.report.page import render

        if path is None:
            return render(self)
        write_text(path, render(self))
        return None

    @cached_property
    def _forecast(self) -> Forecast | str:
        """The report's forecast, or the reason why there is none.

        It is for the next year, or for a tenth of the oldest age if the length of a year is not known.
        """
        if given := self.answer.forecast or self.answer.short_forecast:
            return given
        if self.data.on_demand or self.data.time_unit in HOURS_IN or self.answer._doubts:
            return self.answer.not_given["forecast"]
        posterior, period = self.answer.fit, float(f"{self.data.age_range[1] / 10:.1g}")
        with collected_warnings():
            try:
                return forecast(posterior, period, level=self.level)
            except NotApplicableError as reason:
                return str(reason)

    def _forecast_entries(self) -> dict[str, Any]:
        if isinstance(self._forecast, str):
            return {"forecast": None, "no_forecast": self._forecast}
        return {"forecast": self._forecast.to_dict()}

    def _group_entries(self) -> dict[str, Any]:
        if self.groups is None:
            return {}
        pooled = self.groups.posterior.to_dict(self._chosen.table["age"], self.level, at=self._chosen.at)
        parts = {
            name: getattr(self.groups, name) for name in ("poolability", "empirical_bayes", "ranking", "comparison")
        }
        pooling = {"posterior": pooled, **{name: part and part.to_dict() for name, part in parts.items()}}
        return {"groups": pooled.pop("groups"), "new_group": pooled.pop("new_group"), "pooling": pooling}

    @property
    def _chosen(self) -> Comparison:
        return self.comparisons[self._assumptions.first_that_fits(self.comparisons)]

    @cached_property
    def _averaged_band(self) -> pd.DataFrame | None:
        with collected_warnings():
            chosen = self._chosen
            return self.ranking._band(chosen.table["age"], self.level, None, chosen.at) if self.ranking else None

    @cached_property
    def _uncentred(self) -> dict[str, Comparison]:
        """For the report's figure 6: what centring does to the regions of a form whose bounds it moves."""
        found: dict[str, Comparison] = {}
        with collected_warnings():
            for name, each in self.comparisons.items():
                data, form = each.mle.data, each.mle.form.without_centering()
                if form and data.n_failures and not (self._chosen.at or data._has_tests):
                    posterior = fit_bayes(data, form, method="exact", seed=self.seed)
                    found[name] = compare(posterior, fit_mle(data, form), level=self.level)
        return found

    @cached_property
    def _conservative_bands(self) -> dict[str, pd.DataFrame]:
        """The guide's step 10 for the forms whose normal approximation fails, where such a band exists."""
        with collected_warnings():
            bands = {
                name: each._refits.fit("conditional").hazard(each.table["age"], self.level, at=each.at)
                for name, each in self.comparisons.items()
                if not each.verdict.adequate
                and each.mle.likelihood == "full"
                and not (model_of(each.mle).design.names or self.data.on_demand or self.data._has_tests)
            }
        return {name: band for name, band in bands.items() if band["upper"].notna().any()}

    @property
    def _cross_check_heading(self) -> str:
        whose = "simple forms" if self.data.on_demand else "the forms of Atwood's report"
        return f"Cross-check, by {whose}, which know only age and take failures as independent:"

    def _settings(self) -> list[str]:
        priors = [
            f"Priors, {form_title(name)}. {'; '.join(f'{key}: {text}' for key, text in each.posterior.priors.items())}."
            for name, each in self.comparisons.items()
        ]
        return [*priors, f"Seed: {self.seed}."]

    def _short_table(self) -> pd.DataFrame:
        return self.to_frame().drop(columns=["profile_lower", "profile_upper", "width_ratio", "probability_inside"])

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        title, table, notes = self.answer._display()
        return (
            title,
            table,
            [*notes, self._cross_check_heading, *self.cross_check, "to_frame() has their bands.", *self._settings()],
        )
