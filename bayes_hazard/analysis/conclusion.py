"""The findings of an analysis, in sentences that an analyst could sign."""

from __future__ import annotations

from collections.abc import Mapping

from bayes_hazard.analysis.comparison import Comparison
from bayes_hazard.plain import form_title, listed, number_text, probability_text

# The probability that every form must give for "evidence", and for "strong evidence".
_EVIDENCE, _STRONG_EVIDENCE = 0.95, 0.99


def headline(comparisons: Mapping[str, Comparison]) -> str:
    probabilities = [each.posterior.probability_of_ageing for each in comparisons.values() if each.mle.form.axes]
    if not probabilities:
        return "A constant hazard was assumed, so ageing was not assessed."
    if next(iter(comparisons.values())).mle.data.n_failures < 3:
        return "There are too few failures to say whether the equipment is ageing."
    for weakest, finding in ((min(probabilities), "is ageing"), (1 - max(probabilities), "improves with age")):
        if weakest >= _EVIDENCE:
            return f"There is {'strong ' * (weakest >= _STRONG_EVIDENCE)}evidence that the equipment {finding}."
    if max(probabilities) >= _EVIDENCE:
        return "The evidence of ageing depends on the form assumed for the hazard."
    return "The records do not show that the equipment is ageing. That is no proof that it is not."


def findings(comparisons: Mapping[str, Comparison]) -> list[str]:
    return [*_sampling(comparisons), *_ageing(comparisons), _hazard(comparisons), *_approximation(comparisons)]


def _sampling(comparisons: Mapping[str, Comparison]) -> list[str]:
    runs = {name: each.posterior.diagnostics for name, each in comparisons.items()}
    bad = [form_title(name) for name, diagnostics in runs.items() if diagnostics and diagnostics.problems()]
    return [f"Do not rely on the {listed(bad)} posterior: the sampler did not run well. See the warnings."] * bool(bad)


def _ageing(comparisons: Mapping[str, Comparison]) -> list[str]:
    parts = [
        f"{probability_text(each.posterior.probability_of_ageing)} ({form_title(name)})"
        for name, each in comparisons.items()
        if each.mle.form.axes
    ]
    return [f"The probability that the failure rate rises with age is {listed(parts)}."] * bool(parts)


def _hazard(comparisons: Mapping[str, Comparison]) -> str:
    first = next(iter(comparisons.values()))
    parts = []
    for name, each in comparisons.items():
        row = each.table.loc[each.table["age"].idxmax()]
        median, lower, upper = (number_text(row[f"posterior_{end}"], 3) for end in ("estimate", "lower", "upper"))
        parts.append(f"{median} ({lower} to {upper}; {form_title(name)})")
    unit = first.mle.data.time_unit
    return (
        f"At age {number_text(float(first.table['age'].max()))} {unit}, the posterior median failure rate in 1/{unit}, "
        f"with its {100 * first.level:g}% interval, is {listed(parts)}."
    )


def _approximation(comparisons: Mapping[str, Comparison]) -> list[str]:
    good = [form_title(name) for name, each in comparisons.items() if each.verdict.adequate]
    sentences = [f"The normal approximation is adequate for the {listed(good)} form{'s' * (len(good) > 1)}."] * bool(
        good
    )
    return sentences + [
        f"For the {form_title(name)} form, use the posterior band. {each.verdict}"
        for name, each in comparisons.items()
        if not each.verdict.adequate
    ]
