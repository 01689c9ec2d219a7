"""The findings of an analysis, in sentences that an analyst could sign."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_hazard.analysis.assumptions import Assumptions
from bayes_hazard.analysis.comparison import Comparison
from bayes_hazard.bayes.fitting import Method, fit_bayes
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.display import form_title, listed, number_text, probability_text
from bayes_hazard.errors import collected_warnings
from bayes_hazard.model.design import stated
from bayes_hazard.model.result import estimates_of, model_of

# The probability that every form must give for "evidence", and for "strong evidence".
_EVIDENCE, _STRONG_EVIDENCE = 0.95, 0.99
_ASSUMPTIONS = {"common_beta": "a common β", "common_rate": "a common λ₀", "clustering": "no clustering after repairs"}


class Conclusion:
    def __init__(self, comparisons: Mapping[str, Comparison], assumptions: Assumptions) -> None:
        self.all, self.assumptions = comparisons, assumptions
        self.fitting = {name: each for name, each in comparisons.items() if not assumptions.rejects_form(name)}
        # Figures are quoted from the forms that fit, unless none does.
        self.quoted = self.fitting or comparisons
        self.first = next(iter(self.quoted.values()))
        self.data = self.first.mle.data

    def sentences(self) -> list[str]:
        parts = (
            self._sampling(),
            self._ageing(),
            self._hazard(),
            self._effects(),
            self._checks(),
            self._criticism(),
            self._approximation(),
        )
        return [self._headline(), *(sentence for part in parts for sentence in part)]

    @cached_property
    def _ageing_posteriors(self) -> dict[str, Posterior]:
        """Where rates differ, the full likelihood can mistake that for ageing, so the conditional one judges."""

        def judge(posterior: Posterior) -> Posterior:
            if posterior.likelihood == "conditional" or not self.assumptions.fails("common_rate"):
                return posterior
            with collected_warnings():
                method: Method = "exact" if len(posterior.form.axes) == 1 else "nuts"
                return fit_bayes(
                    estimates_of(posterior).weighted_data(),
                    posterior.form,
                    "conditional",
                    method=method,
                    seed=posterior.seed,
                )

        return {name: judge(each.posterior) for name, each in self.quoted.items() if each.mle.form.axes}

    def _headline(self) -> str:
        failed = sum(map(self.assumptions.fails, _ASSUMPTIONS))
        if not self.fitting:
            return (
                f"No form tried fits the records. Taken as they are: {self._answer()[0].lower()}{self._answer()[1:]}."
            )
        return self._answer() + (
            "." if not failed else ". One assumption fails." if failed == 1 else ". Several assumptions fail."
        )

    def _answer(self) -> str:
        probabilities = [each.probability_of_ageing for each in self._ageing_posteriors.values()]
        if not probabilities:
            return "A constant hazard was assumed, so ageing was not assessed"
        if min(estimates_of(each).marginal.informative_failures for each in self._ageing_posteriors.values()) < 3:
            return "There are too few failures to say whether the equipment is ageing"
        for weakest, finding in ((min(probabilities), "is ageing"), (1 - max(probabilities), "improves with age")):
            if weakest >= _EVIDENCE:
                return f"There is {'strong ' * (weakest >= _STRONG_EVIDENCE)}evidence that the equipment {finding}"
        if max(probabilities) >= _EVIDENCE:
            return "The evidence of ageing depends on the form assumed for the hazard"
        if min(probabilities) <= 1 - _EVIDENCE:
            return "The evidence that the equipment improves with age depends on the form assumed for the hazard"
        return "The records do not show that the equipment is ageing, which is no proof that it is not"

    def _sampling(self) -> list[str]:
        bad = listed(
            [form_title(name) for name, each in self.all.items() if estimates_of(each.posterior).sampler_problems]
        )
        return [f"Do not rely on the {bad} posterior: the sampler did not run well. See the warnings."] if bad else []

    def _ageing(self) -> list[str]:
        posteriors = self._ageing_posteriors
        if not posteriors:
            return []
        parts = [
            f"{probability_text(each.probability_of_ageing)} ({form_title(name)})" for name, each in posteriors.items()
        ]
        sentence = f"The probability that the failure rate rises with age is {listed(parts)}."
        if any(each is not self.all[name].posterior for name, each in posteriors.items()):
            sentence += " Because rates differ, this is from the conditional likelihood, with the default priors."
        if trend := self.assumptions.checks.get("trend"):
            sentence += f" Laplace's test for ageing gives a one-sided p of {trend.tests['p_ageing'].iloc[0]:.2g}."
        return [sentence]

    def _hazard(self) -> list[str]:
        def figures(table: pd.DataFrame) -> list[str]:
            row = table.loc[table["age"].idxmax()]
            return [number_text(row[f"posterior_{end}"], 3) for end in ("estimate", "lower", "upper")]

        parts = [
            "{} ({} to {}; {})".format(*figures(each.table), form_title(name)) for name, each in self.quoted.items()
        ]
        unit = self.data.time_unit
        where = (
            f"At age {number_text(float(self.first.table['age'].max()))} {unit}, the" if self.data.has_ages else "The"
        )
        values = ", ".join(stated(self.first.at))
        sentence = (
            f"{where} posterior median failure rate in 1/{unit}{f' for {values}' * bool(values)}, "
            f"with its {100 * self.first.level:g}% interval, is {listed(parts)}."
        )
        if self.assumptions.fails("common_rate"):
            sentence += " Because rates differ, this describes the mix of components observed, and no single one."
        return [sentence]

    def _checks(self) -> list[str]:
        names = {**_ASSUMPTIONS, **{f"form: {name}": f"the {form_title(name)} form" for name in self.all}}
        made = {
            words: self.assumptions.checks[name] for name, words in names.items() if name in self.assumptions.checks
        }
        held, untested = (
            [words for words, check in made.items() if check.holds],
            [w for w in names.values() if w not in made],
        )
        return [
            *[f"The records are consistent with {listed(held)}."] * bool(held),
            *(f"{check.conclusion} {check.advice}" for check in made.values() if not check.holds),
            *[f"These records cannot test {listed(untested)}."] * bool(untested),
        ]

    def _criticism(self) -> list[str]:
        failed = [
            check
            for name, check in self.assumptions.checks.items()
            if name.startswith(("predictive", "prior")) and not check.holds
        ]
        return [f"{check.conclusion} {check.advice}" for check in failed]

    def _effects(self) -> list[str]:
        posterior = self.first.posterior
        if not model_of(posterior).design.names:
            return []
        with collected_warnings():
            ratios = np.exp(
                posterior.summary(self.first.level).loc[
                    list(model_of(posterior).design.names), ["estimate", "lower", "upper"]
                ]
            )
        parts = [
            "{} ({} to {}) for {}".format(*(number_text(value, 3) for value in row), name)
            for name, row in ratios.iterrows()
        ]
        return [
            f"Under the {form_title(posterior.form.name)} form, one unit of a covariate multiplies the rate by "
            f"{listed(parts)}."
        ]

    def _approximation(self) -> list[str]:
        good = [form_title(name) for name, each in self.quoted.items() if each.verdict.adequate]
        adequate = f"The normal approximation is adequate for the {listed(good)} form{'s' * (len(good) > 1)}."
        # Rates that differ mislead the posterior as much as the normal approximation.
        advice = (
            "trust neither band with a common rate"
            if self.assumptions.fails("common_rate")
            else "use the posterior band"
        )
        return [adequate] * bool(good) + [
            f"For the {form_title(name)} form, {advice}. {each.verdict}"
            for name, each in self.quoted.items()
            if not each.verdict.adequate
        ]
