"""The one table of what cannot be combined. docs/combinations.md and the test of pairs of options are made from it.

A model has *features*, which come from its records, its form and its options. A term's feature is its own name.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from bayes_hazard.data.failure_data import ONE_READING, FailureData
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.forms.base import Form
from bayes_hazard.model.dates import are_dated_events, has_dates
from bayes_hazard.model.terms import BUILT_IN, is_given

DEMANDS, COUNTS, TIMES, INSPECTIONS = "demands", "interval counts", "exact times", "inspections"
NO_AGES, NO_DATES, NO_DAYS = "records with no ages", "records with no dates", "dates that are only numbers"
UNDATED_FLEET = "exact times of several components, with no dates"
TESTS, UNCERTAIN = "failures found at tests", "failures in doubt, or ranges"

CONSTANT, AGEING, LINEAR = "the constant form", "any form but the constant", "the linear form"
SEVERAL, WITH_MLE, NO_MLE = "a shape with several parameters", "a form with an MLE", "the spline or the threshold form"
TIED = "a form that is tied to the ages observed (linear, piecewise, threshold, spline)"
COMMON_SHAPE = "a shape that all groups share (constant, piecewise, spline, or under imperfect repair)"
REPAIR, THRESHOLD, SPLINE = "imperfect repair", "the uniform or the Pareto lifetime", "the spline lifetime"

MLE, EXACT, LAPLACE, POSTERIOR = "maximum likelihood", "the exact method", "the laplace method", "a posterior"
CONDITIONAL, FLAT, ACCELERATED = "the conditional likelihood", "flat priors", "an accelerated life"
# Any term beyond age and groups has this feature, besides its own name.
TERM, SMOOTH, NO_EFFECTS = "any further term", "a smooth calendar", "no covariates or groups"
NOT_CURVES, LIFETIME = "any further term but `curves`", "a lifetime fit"

NO_GROUP, DIFFER, COMPLETE, UNPOOLED = "no group or frailty", "groups that differ", "complete pooling", "no pooling"
VARY_RATE, VARY_BETA, COMMON_RATE = "a rate that varies", "a β that varies", "a rate that does not vary"
OWN_RATES, ONE_VARIES, CONJUGATE = "unpooled rates", "only one parameter that varies", "a gamma or beta population"
_POOLING = ("pooling", "vary", "correlated", "population")


class Refusal(NamedTuple):
    """Any of `these` features has no meaning beside any of `those`, in a model that has all the features in `when`.

    In the `reason`, {} stands for the first of `these` that is found.
    """

    these: tuple[str, ...]
    those: tuple[str, ...]
    reason: str
    when: tuple[str, ...] = ()
    error: type[InputError] = NotApplicableError

    def applies(self, features: Collection[str]) -> bool:
        has = set(features)
        return bool(has & set(self.these) and has & set(self.those)) and has >= set(self.when)


def _option(these: tuple[str, ...], that: str, why: str, *when: str) -> Refusal:
    return Refusal(these, (that,), f"{{}} cannot be used here: {why}.", when, InputError)


_USE_FULL = "which the conditional likelihood leaves out. Use the full one."
_OF_RECORDS = (
    Refusal((AGEING,), (NO_AGES,), "Without several ages, only a constant rate or probability can be fitted."),
    Refusal((LINEAR,), (DEMANDS,), "The linear form can reach 0, which odds of failure cannot."),
    Refusal(
        (DEMANDS,),
        (CONDITIONAL,),
        "Failures on demand have only the full likelihood. To judge ageing free of the differences between components, "
        "give group='component' (--group component).",
    ),
    Refusal((REPAIR,), (DEMANDS, COUNTS), "A virtual age follows from the exact times of all a component's failures."),
    Refusal(("repeats",), (DEMANDS,), "A model of repeats is for failures in time, but these are failures on demand."),
    Refusal(("repeats",), (COUNTS,), "A model of repeats needs exact failure times, but these records have counts."),
    Refusal(
        ("calendar", "season", "change", "vintage"),
        (NO_DATES,),
        "The term {} needs dates, and these records have only ages. Read a dated log with its register of installation "
        "dates.",
    ),
    Refusal(
        ("scatter",),
        (UNDATED_FLEET,),
        "Scatter between periods needs dates, and these records have only ages. Read a dated log with its register of "
        "installation dates.",
    ),
    Refusal(
        (REPAIR, "repeats", CONDITIONAL),
        (TESTS,),
        "Imperfect repair, repeats and the conditional likelihood need the times at which failures happened, but these "
        "were found at tests.",
    ),
    Refusal(
        (EXACT, FLAT),
        (TESTS,),
        "For failures found at tests the rate has no closed form, which the exact method and the check of flat priors "
        "need. Use laplace or nuts, with proper priors.",
    ),
    Refusal((MLE,), (UNCERTAIN,), f"Maximum likelihood {ONE_READING}"),
    Refusal((LIFETIME,), (UNCERTAIN,), f"A lifetime analysis {ONE_READING}"),
    Refusal(("season",), (NO_DAYS,), "A season needs days of the calendar, and these records' dates are only numbers."),
)
_OF_TERMS = (
    Refusal(
        (REPAIR,),
        (CONDITIONAL,),
        "Under imperfect repair, a component's number of failures bears on its virtual age, so there is no conditional "
        "likelihood. Use the full one.",
    ),
    Refusal((TERM,), (CONDITIONAL,), f"Each further term acts on the rate, {_USE_FULL}"),
    Refusal(("covariates",), (CONDITIONAL,), f"Covariates act on the rate, {_USE_FULL}"),
    Refusal((REPAIR,), (CONSTANT,), "Under the constant form age does not matter, so neither does taking it away."),
    Refusal(
        (REPAIR,),
        (TIED,),
        "This form is tied to the ages observed, but virtual ages change with the share of age kept. Use the Weibull "
        "or the exponential form, or your own.",
    ),
    Refusal(
        ("repeats",),
        (REPAIR,),
        "The term repeats takes the rate at each age as known in advance, but under imperfect repair it depends on the "
        "failures before. Fit one or the other.",
    ),
    Refusal(
        ("curves",),
        (REPAIR,),
        "Under imperfect repair all components share one curve, since its shape and the share of age kept are hard to "
        "tell apart even then. For a rate of each value, use crossed (--crossed).",
    ),
    Refusal(
        ("curves",),
        (CONSTANT,),
        "The constant form has no curve in age that could differ. For a rate of each value, use crossed (--crossed).",
    ),
)
_OF_POOLING = (
    _option(
        _POOLING,
        "frailty",
        "with a frailty, any groups and their components are drawn from gamma populations, or for demands beta ones, "
        "and nothing else varies. For other choices, end group with 'component' in place of frailty",
    ),
    _option(_POOLING, NO_GROUP, "there is no group"),
    _option(_POOLING[1:], COMPLETE, "nothing varies under complete pooling"),
    _option(_POOLING[2:], UNPOOLED, "with no pooling there is no population"),
    Refusal((VARY_RATE,), (CONDITIONAL,), "The conditional likelihood has no rate that could vary.", (), InputError),
    Refusal((VARY_BETA,), (COMMON_SHAPE,), "This form has no beta that could vary between groups.", (), InputError),
    _option(("population",), COMMON_RATE, "the rate does not vary"),
    _option(("correlated",), ONE_VARIES, "it needs two varying parameters"),
    _option(("correlated",), CONJUGATE, "it needs two varying parameters, and a lognormal or logit-normal population"),
    Refusal(
        (FLAT,),
        (UNPOOLED,),
        "With no pooling, flat priors can leave a sparse group's posterior improper. Use the default ones.",
    ),
)
_OF_METHODS = (
    Refusal((NO_MLE, SMOOTH), (MLE,), "A smooth curve needs its prior, and without ageing an onset is not determined."),
    Refusal(
        ("scatter", "season", "vintage", "crossed", "curves"),
        (MLE,),
        "These effects are shrunk by a prior, without which they would follow every count.",
    ),
    Refusal(
        ("repeats",),
        (MLE,),
        "A model of repeats has no maximum-likelihood fit: where there are none, their delay is not determined.",
    ),
    Refusal(
        ("frailty",),
        (DEMANDS,),
        "A frailty of demands has no maximum-likelihood fit: the components' own probabilities have no closed form; "
        "empirical_bayes fits their population.",
        (MLE,),
    ),
    Refusal(
        ("frailty",),
        (TESTS,),
        "A frailty beside failures found at tests has no maximum-likelihood fit: the components' own rates have no "
        "closed form.",
        (MLE,),
    ),
    Refusal(
        ("frailty",),
        (REPAIR,),
        "A frailty beside imperfect repair has no maximum-likelihood fit: the search over the share of age kept needs "
        "each rate in closed form.",
        (MLE,),
    ),
    Refusal(
        (SEVERAL,),
        (EXACT,),
        "The exact method takes at most one parameter, and this form has more: use nuts or laplace.",
        error=InputError,
    ),
    Refusal(
        ("covariates", TERM, DIFFER),
        (EXACT,),
        "The exact method integrates over one β and one λ₀, so it takes no covariates, no further terms and no groups "
        "that differ: use nuts or laplace.",
        error=InputError,
    ),
    Refusal(
        ("repeats",),
        (OWN_RATES,),
        "With repeats, the laplace method needs the groups' rates to be pooled. Use nuts.",
        (LAPLACE,),
    ),
)
_OF_LIFETIMES = (
    Refusal(
        ("effect",), (NO_EFFECTS,), "effect says how covariates and groups act, but none are given.", (), InputError
    ),
    Refusal(
        ("covariates", "group", "offset", POSTERIOR),
        (THRESHOLD,),
        "This density jumps at a threshold, so it takes no covariates, groups or offset, and cannot be sampled.",
    ),
    Refusal((INSPECTIONS,), (THRESHOLD,), "This distribution's threshold cannot be estimated from inspections."),
    Refusal(
        (SPLINE,),
        (MLE,),
        "The spline lifetime has no maximum-likelihood fit: its smoothness is a prior, without which the curve would "
        "follow every failure. Give method='laplace' (--method laplace).",
    ),
    Refusal(
        (SPLINE,),
        (ACCELERATED,),
        "The spline's knots are tied to the ages observed, so its clock cannot be accelerated. Leave effect out, for "
        "proportional hazards.",
    ),
)
SECTIONS = {
    "Records": _OF_RECORDS,
    "Forms, likelihoods and terms": _OF_TERMS,
    "Pooling": _OF_POOLING,
    "Methods": _OF_METHODS,
    "Lifetimes": _OF_LIFETIMES,
}
REFUSALS = tuple(row for rows in SECTIONS.values() for row in rows)

_OF_GAPS = ("form_of_hazard", "form_by_subsets", "clustering", "as_good_as_old")
_GIVEN_COUNTS = (*_OF_GAPS, "common_beta")
# What a fit cannot be used for. `these` are the uses, and each says why in its own words.
REFUSED_USES = (
    Refusal(
        ("region",),
        (CONSTANT, SEVERAL, THRESHOLD, "covariates", NOT_CURVES),
        "A joint region is of two parameters that say all about a group's hazard.",
    ),
    Refusal(("region",), ("group",), "The groups share the distribution's shape.", (LIFETIME,)),
    Refusal(("plot",), (NO_AGES,), "It is a plot by age.", (DEMANDS,)),
    Refusal(("region",), (REPAIR,), "The likelihood under imperfect repair is far from normal.", (MLE,)),
    Refusal(
        ("cumulative_hazard", "mission", "export", "predictive", "common_rate", "calendar_time", *_GIVEN_COUNTS),
        (REPAIR,),
        "They assume that a component's age is never set back.",
    ),
    Refusal(("cumulative_hazard", "mission", *_GIVEN_COUNTS), (DEMANDS,), "They need a failure rate."),
    Refusal((*_OF_GAPS, "calendar_time"), (COUNTS, DEMANDS), "They need the exact times of the failures."),
    Refusal(("goodness_of_fit",), (TIMES,), "It is a test of counts."),
    Refusal(("calendar_time",), (NO_DATES,), "It needs the installation dates."),
    Refusal(("trend",), (NO_AGES,), "It needs several ages."),
    Refusal(
        ("trend",),
        ("calendar", "scatter", "season", "change"),
        "The fit has no one slope to test.",
        (UNPOOLED, VARY_BETA),
    ),
    Refusal(("forecast",), (NO_AGES,), "The records do not say what is in service, so it needs ages= or demands=."),
    Refusal(("common_beta",), (CONSTANT,), "There is no β to compare."),
    Refusal(("common_beta",), (SEVERAL,), "It compares one parameter.", (WITH_MLE,)),
    Refusal(("forecast", "mission", "export"), (CONDITIONAL,), "They need joint draws of β and λ₀.", (MLE,)),
    Refusal(
        ("forecast", "goodness_of_fit"),
        ("frailty",),
        "Only a posterior has a rate for each component of the records.",
        (MLE,),
    ),
    Refusal(("prior_sensitivity",), (UNPOOLED,), "Every group has priors of its own: too many to vary."),
    Refusal(
        ("any check", "coverage", "empirical_bayes"),
        (TESTS,),
        "They need exact times or plain counts, or the dates of the tests that were passed.",
    ),
    Refusal(("region",), (TESTS, UNCERTAIN), "It needs the posterior's density, and not only its draws.", (POSTERIOR,)),
    Refusal(("any check", "coverage", "rank", "model"), (UNCERTAIN,), "They take one reading of the records."),
)


def features_of(data: FailureData, form: Form, options: Mapping[str, Any]) -> set[str]:
    """`options` are arguments of `fit_bayes` or `lifetimes.fit`. For `fit_mle`, their `method` is `mle`."""
    method, terms = options.get("method"), {kind.name for kind in BUILT_IN} | {"repeats", "frailty"}
    named = terms | {"covariates", "offset", "group", "effect", *_POOLING}
    given = {name for name, value in options.items() if name in named and is_given(value)}
    has = {
        MLE: method == "mle",
        EXACT: method == "exact",
        LAPLACE: method == "laplace",
        POSTERIOR: method not in (None, "mle"),
        CONDITIONAL: options.get("likelihood") == "conditional",
        FLAT: isinstance(options.get("priors"), str) and options["priors"] == "flat",
        ACCELERATED: options.get("effect") == "accelerated",
        TERM: given & terms,
        NOT_CURVES: given & terms - {"curves"},
        SMOOTH: options.get("calendar") == "smooth",
        NO_EFFECTS: not given & {"covariates", "group"},
        NO_GROUP: not given & {"frailty", "group"},
    }
    found = given | _present(has) | record_features(data) | form_features(form)
    is_pooled = "group" in given and "frailty" not in given and POSTERIOR in found and form.has_multiplier
    return found | _pooling_features(form, options) if is_pooled else found


def record_features(data: FailureData) -> set[str]:
    has = {
        DEMANDS: data.on_demand,
        COUNTS: data.has_counts and not data.on_demand,
        TIMES: not data.window_counted.all(),
        INSPECTIONS: data.failure_after is not None,
        TESTS: data._has_tests and not data._has_grouped_lifetimes,
        UNCERTAIN: data._is_uncertain,
        NO_AGES: not data._has_several_ages,
        NO_DATES: not has_dates(data),
        NO_DAYS: data.epoch is None,
        UNDATED_FLEET: are_dated_events(data) and not has_dates(data) and data.n_components > 1,
    }
    return _present(has)


def form_features(form: Form) -> set[str]:
    of_lifetime = not form.has_multiplier
    has = {
        AGEING if form.changes_with_age else CONSTANT: True,
        (SPLINE if of_lifetime else NO_MLE) if form.why_no_mle else WITH_MLE: True,
        LIFETIME: of_lifetime,
        LINEAR: form.linear_in_age,
        SEVERAL: len(form.axes) - of_lifetime > 1,
        TIED: not form.repairs and type(form).on_virtual_ages is Form.on_virtual_ages,
        COMMON_SHAPE: not form.group_parameters,
        REPAIR: form.repairs,
    }
    return _present(has)


def _pooling_features(form: Form, options: Mapping[str, Any]) -> set[str]:
    if (pooling := options.get("pooling")) == "complete":
        return {COMPLETE}
    if (vary := options.get("vary")) is None:
        # By default all varies that can. If the rate cannot, β must.
        is_full = options.get("likelihood") != "conditional"
        vary = ["rate"] * is_full + ["beta"] * bool(form.group_parameters or not is_full)
    rate, beta = (kind in ([vary] if isinstance(vary, str) else vary) for kind in ("rate", "beta"))
    has = {
        DIFFER: True,
        UNPOOLED: pooling == "none",
        VARY_RATE if rate else COMMON_RATE: True,
        VARY_BETA: beta,
        OWN_RATES: rate and pooling == "none",
        ONE_VARIES: rate + beta * len(form.group_parameters) < 2,
        CONJUGATE: options.get("population") in ("gamma", "beta"),
    }
    return _present(has)


def _present(has: Mapping[str, Any]) -> set[str]:
    return {name for name, is_so in has.items() if is_so}


def refusal_of(features: Collection[str], rows: tuple[Refusal, ...] = REFUSALS) -> InputError | None:
    """Why these features cannot go together, or None if they can."""
    row = next((row for row in rows if row.applies(features)), None)
    return None if row is None else row.error(row.reason.format(next(each for each in row.these if each in features)))


def check_combination(features: Collection[str]) -> None:
    if refusal := refusal_of(features):
        raise refusal
