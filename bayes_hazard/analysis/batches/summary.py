"""One group's entry in a batch: what an analyst screens on, as plain values."""

from typing import Any

from bayes_hazard.analysis.comparison import Comparison
from bayes_hazard.analysis.cross_check import CrossCheck
from bayes_hazard.analysis.result import Analysis
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import Caution, InputError, collected_warnings
from bayes_hazard.plain import plain_values

Entry = dict[str, Any]
SIZES = ("n_components", "n_failures", "exposure", "time_unit", "youngest_age", "oldest_age", "mid_age")
FINDING = ("finding", "probability_of_ageing")
ENDS = ("estimate", "lower", "upper")


def summarize(name: str, analysis: Analysis) -> Entry:
    with collected_warnings():
        judges: dict[str, Posterior] = {}
        # One form at a time, because the cross-check passes over forms that do not fit, and the table has them all.
        for form, each in analysis.comparisons.items():
            judges |= CrossCheck({form: each}, analysis._assumptions)._ageing_posteriors
    with collected_warnings() as noticed:
        forms = {form: _form(each, judges.get(form)) for form, each in analysis.comparisons.items()}
    if any("conditional_probability_of_ageing" in each for each in forms.values()):
        noticed.append(
            Caution(
                "components-differ",
                "Rates differ between components, which a form's full likelihood can mistake for ageing. Its "
                "conditional_probability_of_ageing does not, and its hazard describes the mix of components.",
            )
        )
    entry = {
        **_outline(name, analysis.seed, analysis.data),
        "finding": analysis.answer.finding,
        "probability_of_ageing": analysis.answer.probability_of_ageing,
        "conclusion": analysis.conclusion[0],
        "unreliable": " ".join(f"{each.fact}." for each in analysis.answer._doubts) or None,
        "forms": forms,
        "failed_checks": [check for check, result in analysis.checks.items() if result.holds is False],
        "not_checked": list(analysis.not_checked),
    }
    new = [message for message in noticed if not any(known.endswith(message) for known in analysis.warnings)]
    return plain_values(entry, [*analysis.warnings, *new])


def failure(name: str, seed: int, error: str, data: FailureData | None = None) -> Entry:
    entry = {**_outline(name, seed, data), "status": "failed", "error": error}
    return plain_values(entry, data.warnings if data else ())


def error_text(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"Unexpected {type(error).__name__}: {error}"


def _outline(name: str, seed: int, data: FailureData | None) -> Entry:
    sizes = data.to_dict() if data else {}
    return {
        "group": name,
        **dict.fromkeys(FINDING),
        "status": "ok",
        "error": None,
        "conclusion": None,
        "unreliable": None,
        **{key: sizes.get(key) for key in SIZES},
        **({"n_demands": sizes["n_demands"]} if "n_demands" in sizes else {}),
        "forms": {},
        "failed_checks": [],
        "not_checked": [],
        "seed": seed,
        "report": None,
    }


def _form(comparison: Comparison, judge: Posterior | None) -> dict[str, Any]:
    """`judge` is the posterior from which the conclusion takes this form's probability of ageing."""
    posterior, form, data = comparison.posterior, comparison.mle.form, comparison.mle.data
    entry: dict[str, Any] = {}
    if form.axes:
        entry["probability_of_ageing"] = posterior.probability_of_ageing
    if judge is not None and judge is not posterior:
        entry["conditional_probability_of_ageing"] = judge.probability_of_ageing
    if form.beta_is_trend:
        entry["p_value"] = comparison.mle.score_test().p_value
    parameters = posterior.summary(comparison.level).loc[list(form.parameter_names), list(ENDS)]
    youngest, oldest = data.age_range
    hazard = [
        {
            "age": row["age"] if data.has_ages else None,
            **{end: row[f"posterior_{end}"] for end in ENDS},
            "outside_records": not youngest <= row["age"] <= oldest if data.has_ages else None,
        }
        for row in comparison.table.to_dict("records")
    ]
    entry["parameters"] = parameters.to_dict("index")
    return {**entry, "normal_adequate": comparison.verdict.adequate, data._measure.key: hazard}
