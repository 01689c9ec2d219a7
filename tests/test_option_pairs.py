"""Each pair of options gives a result or a refusal with a statistical reason, and never a traceback.

Each pair is first tried alone. Those that are accepted are then packed, in a seeded order, into a few cases. Each case
is fitted, and its fit is put to every use. Compiling all of them for NUTS takes 18 minutes, so most get a stand-in.
"""

import itertools
import json
import random
import re
from dataclasses import replace
from functools import cache, partial
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_hazard as bh
from bayes_hazard.bayes.diagnostics import Diagnostics
from tests.support import QUADRATIC, pipes
from validation.calibration.repairs import history_table

pytestmark = pytest.mark.filterwarnings("ignore::bayes_hazard.HazardWarning")

AT = {"material": "steel", "size": 2, "length": 3}
SAMPLER = {"draws": 200, "chains": 2, "tune": 150, "target_accept": 0.8, "progress": False}
REASONS = "|".join(
    [
        "needs ages, but these records have counts",
        "do not say what is in service",
        "Covariates act on the rate, which the conditional likelihood leaves out",
        "has no (rate|beta) that could vary|the rate does not vary|needs two varying parameters",
        "how covariates and groups act, but none are given",
        "The exact method (integrates over one β|takes at most one parameter)",
        "improper",
        "needs dates|needs exact failure times|has no maximum-likelihood fit|with a frailty|acts on the rate",
        "Scatter between counts needs|the laplace method needs the groups' rates to be pooled",
        "no normal approximation|The MLE of β is (not estimable|infinite|on a bound)",
        "does not bound β, so there is no joint region|the far tail decides its mean",
        "age is never set back|at some shares of age kept there is no MLE|a component fails over",
        "A joint region needs|Comparing β needs a form with one parameter",
        "needs demands at several ages|needs several dates|Comparing probabilities needs",
        "The test of the counts needs (a model that maximum likelihood can fit|failures and successes|more)",
        r"Leaving out components needs \d+ that bear",
    ]
)


@cache
def records(kind):
    """The pipes, as each kind of record."""
    data = replace(pipes(), labels={**pipes().labels, "train": np.resize(list("aabb"), 40).astype(object)})
    data = replace(data, installed=-data.window_end - np.arange(40) % 7)
    table = pd.DataFrame({"component": data.components, "start": data.window_start, "end": data.window_end})
    table = table.assign(**data.labels)
    if kind == "timed":
        return data
    if kind in ("maintained", "rarely failing"):
        effects, rate = [("kijima1", 0.6), ("kijima2", 0.4)], 0.5 if kind == "maintained" else 0.03
        events = history_table(40, 7, 2, *effects, 3, np.random.default_rng(1), rate)
        labels = {name: values[events["component"].astype(int)] for name, values in data.labels.items()}
        return bh.read(events.assign(**labels))
    if "demands" in kind:
        rows, rng = table.loc[table.index.repeat(3)].drop(columns=["start", "end"]), np.random.default_rng(2)
        rows = rows.assign(age=rng.integers(1, 11, len(rows)), demands=rng.integers(1, 20, len(rows)))
        rows["failures"] = rng.binomial(rows["demands"], 0.003 if "sparse" in kind else 0.03 * rows["age"])
        if "ageless" in kind:
            return bh.read(rows.drop(columns="age"))
        return replace(bh.read(rows), installed=-np.arange(40.0) % 7)
    if kind == "counted":
        return bh.read(table.assign(failures=data.window_failures))
    if kind == "ageless":
        return bh.read(
            table.drop(columns=["start", "end"]).assign(exposure=data.window_exposure, failures=data.window_failures)
        )
    if kind == "sparse":
        return replace(
            bh.simulate(table[["start", "end"]].to_numpy(), "constant", lambda0=0.012, seed=4),
            labels=data.labels,
            installed=data.installed,
        )
    life = np.random.default_rng(1).weibull(2, 40) * 9 / np.sqrt(table["size"].astype(float))
    entry = np.minimum(table["start"], life / 2) if kind == "late items" else 0
    limit = 3.5 if kind == "few items" else 8
    items = table.drop(columns=["start", "end"]).assign(
        time=np.minimum(life, limit), status=(life < limit) * 1, entry=entry
    )
    return bh.lifetimes.read(items)


def values_of(name, *values):
    return [{name: value} for value in values]


# Each option is a list of choices, of which the first is the plain one. A choice is a set of arguments.
GROUPS = values_of("group", None, "plant", ("plant", "train"))
POOLING = [
    {"pooling": "none"},
    {"pooling": "complete"},
    {"vary": "rate"},
    {"vary": "beta"},
    {"population": "gamma"},
    {"correlated": True},
]
TERMS = [values_of("covariates", None, "material + log(size)"), values_of("offset", None, "length")]
REPAIRABLE = [
    values_of("records", "timed", "counted", "ageless", "sparse"),
    values_of("form", "constant", "exponential", "linear", "weibull", QUADRATIC),
    values_of("likelihood", "full", "conditional"),
    *TERMS,
]
BAYESIAN = [
    *REPAIRABLE,
    [*GROUPS, *({"group": "plant"} | each for each in POOLING)],
    values_of("priors", "default", "flat", bh.Priors(bh.priors.lognormal(0.3, 5))),
]
LIFETIMES = [
    values_of("records", "items", "late items", "few items"),
    values_of("distribution", "weibull", "exponential", "lognormal", "gompertz"),
    values_of("effect", None, "proportional"),
    GROUPS,
    *TERMS,
]
FURTHER = [values_of("calendar", None, "trend", "smooth"), values_of("frailty", False, True)]
WITH_TERMS = [
    values_of("records", "timed", "counted", "sparse"),
    values_of("form", "constant", "exponential", "weibull", "piecewise", "threshold", "spline"),
    values_of("likelihood", "full", "conditional"),
    *TERMS,
    [*GROUPS, *({"group": "plant"} | each for each in POOLING)],
    values_of("priors", "default", "shrinking"),
    *FURTHER,
    values_of("scatter", False, True),
    values_of("repeats", False, True),
]
WITH_REPAIRS = [
    values_of("records", "maintained", "rarely failing"),
    values_of("form", "weibull", "exponential"),
    values_of("repair", "kijima1", "kijima2", "perfect", "minimal"),
    values_of("maintenance", "perfect", "kijima2", None),
    *TERMS,
]
DEMANDS = [
    values_of("records", "demands", "sparse demands", "ageless demands"),
    values_of("form", "constant", "exponential", "weibull", "piecewise", "spline"),
    *TERMS,
]
POOLED_DEMANDS = [
    *DEMANDS,
    [*GROUPS, *({"group": "plant"} | each for each in [*POOLING[:4], {"population": "beta"}, POOLING[5]])],
    values_of("priors", "default", bh.Priors(bh.priors.lognormal(0.1, 5))),
    values_of("calendar", None, "trend"),
    values_of("frailty", False, True),
    values_of("scatter", False, True),
]


def by_laplace(data, **options):
    return bh.fit_bayes(data, method="laplace", seed=1, draws=100, **options)


ENGINES = {
    "mle": (bh.fit_mle, [*REPAIRABLE, GROUPS, *FURTHER]),
    "laplace": (by_laplace, WITH_TERMS),
    "exact": (lambda data, **options: bh.fit_bayes(data, method="exact", seed=1, draws=200, **options), BAYESIAN),
    "nuts": (lambda data, **options: bh.fit_bayes(data, seed=1, **SAMPLER, **options), BAYESIAN),
    "repair mle": (bh.fit_mle, [*WITH_REPAIRS, GROUPS]),
    "repair laplace": (by_laplace, [*WITH_REPAIRS, *WITH_TERMS[5:7], *FURTHER]),
    "demand mle": (bh.fit_mle, [*DEMANDS, GROUPS, FURTHER[0]]),
    "demand laplace": (by_laplace, POOLED_DEMANDS),
    "demand nuts": (lambda data, **options: bh.fit_bayes(data, seed=1, **SAMPLER, **options), POOLED_DEMANDS[:6]),
    "lifetime mle": (bh.lifetimes.fit, LIFETIMES),
    "lifetime nuts": (
        lambda data, **options: bh.lifetimes.fit(data, method="nuts", seed=1, **SAMPLER, **options),
        LIFETIMES,
    ),
}


def arguments_of(engine, case):
    """A case maps the numbers of some options to the numbers of their choices."""
    arguments = {}
    for option, choices in enumerate(ENGINES[engine][1]):
        arguments |= choices[case.get(option, 0)]
    # An effect needs something to act, and a varying β needs a form that has one.
    if arguments.get("effect") and not arguments["group"] and 4 not in case:
        arguments["covariates"] = "material"
    if 1 not in case and arguments.get("form") and "ageless" not in arguments["records"]:
        arguments["form"] = "weibull"
    return arguments


def fitted(engine, arguments):
    options = {name: value for name, value in arguments.items() if name != "records"}
    return ENGINES[engine][0](records(arguments["records"]), **options)


def result_or_reason(function, *arguments):
    try:
        return function(*arguments)
    except bh.InputError as refusal:
        if not re.search(REASONS, str(refusal)):
            raise
        return None


class SamplerReachedError(Exception):
    pass


def cases(engine):
    def stop(*_):
        raise SamplerReachedError

    def is_accepted(case):
        try:
            return result_or_reason(fitted, engine, arguments_of(engine, case)) is not None
        except SamplerReachedError:
            return True

    choices = [(option, choice) for option, own in enumerate(ENGINES[engine][1]) for choice in range(len(own))]
    with pytest.MonkeyPatch.context() as patch:
        if "nuts" in engine:
            patch.setattr("bayes_hazard.bayes.engines.sampling.sample", stop)
        if "repair" in engine:
            patch.setattr("bayes_hazard.frequentist.virtual_age.VirtualAgeEstimates.cautions", stop)
            patch.setattr("bayes_hazard.model.repair_search.RepairSearch._axis", lambda *_: np.zeros(1))
        patch.setattr("bayes_hazard.bayes.engines.laplace.approximate", stop)
        pairs = [dict(pair) for pair in itertools.combinations(choices, 2) if pair[0][0] != pair[1][0]]
        pairs = [pair for pair in pairs if is_accepted(pair)]
        random.Random(1).shuffle(pairs)
        packed = []
        while pairs:
            case = pairs[0]
            for pair in pairs:
                if pair | case == case | pair != case and is_accepted(case | pair):
                    case = case | pair
            packed.append(arguments_of(engine, case))
            pairs = [pair for pair in pairs if not pair.items() <= case.items()]
    return packed


def without_compiling(model, options, seed):
    """In place of NUTS: the model's quantities at random points near its start, where its gradient must be finite."""
    import pytensor

    rng, size = np.random.default_rng(seed), (options.chains, options.draws)
    start = {
        value.name: np.zeros([len(model.coords[dim]) for dim in model.named_vars_to_dims.get(free.name, ()) if dim])
        for free, value in model.rvs_to_values.items()
    }
    with pytensor.config.change_flags(cxx=""):
        # Uncompiled PyTensor cannot add more than 32 terms at once.
        log_density = sum(each.sum() for each in model.logp(sum=False))
        slope = sum(each.sum() for each in pytensor.grad(log_density, model.value_vars))
        outputs, plain = [slope, *model.replace_rvs_by_values(model.deterministics)], pytensor.compile.Mode("py", None)
        evaluate = pytensor.function(model.value_vars, outputs, mode=plain, on_unused_input="ignore")
    points = [evaluate(**{name: rng.normal(0, 0.5, np.shape(at)) for name, at in start.items()}) for _ in range(20)]
    gradients, *values = (
        np.array(each)[rng.integers(20, size=size[0] * size[1])] for each in zip(*points, strict=True)
    )
    assert np.isfinite(gradients).all()
    stats = xr.Dataset({"diverging": (("chain", "draw"), np.zeros(size, dtype=bool))})
    named = {each.name: own for each, own in zip(model.deterministics, values, strict=True)}
    return SimpleNamespace(posterior=named, sample_stats=stats, diagnostics=Diagnostics(1.0, 400.0, 400.0, 0), notes=())


def uses(fit, arguments, path):
    """All that an analyst can do with a fit."""
    formula = f"{arguments['covariates']} {arguments['offset']}"
    where = {"at": {name: value for name, value in AT.items() if name in formula} or None}
    own = where | {"for_group": {"plant": "x", ("plant", "train"): ("x", "a")}.get(arguments["group"])}
    shared = (
        "records",
        "form",
        "distribution",
        "likelihood",
        "group",
        "covariates",
        "offset",
        "effect",
        "calendar",
        "frailty",
        "repair",
        "maintenance",
    )
    is_lifetime = "distribution" in arguments

    def saved_and_loaded():
        fit.save(path)
        loaded = bh.load(path, form=QUADRATIC if arguments.get("form") is QUADRATIC else None)
        assert loaded.to_dict([5], **where) == fit.to_dict([5], **where)

    def compared():
        mle = fitted(
            "lifetime mle" if is_lifetime else "mle", {name: arguments[name] for name in shared if name in arguments}
        )
        if arguments.get("scatter") or arguments.get("repeats"):
            return None
        comparison = bh.compare(fit, mle, [5], **own)
        return json.dumps(comparison.to_dict(), allow_nan=False), str(comparison), comparison.plot()

    yield from (saved_and_loaded, fit.__repr__, fit.region, lambda: fit.plot(**own))
    yield lambda: json.dumps(fit.to_dict([5], **where), allow_nan=False)
    for interval in fit.intervals:
        yield partial(fit.probability if fit.data.on_demand else fit.cumulative_hazard, [5], interval=interval, **own)
    if fit.method != "mle":
        yield from (compared, lambda: bh.rank({"one": fit, "the same": fit}))
    if is_lifetime:
        yield from (fit.plot_probability, lambda: fit.plot_survival(**own), lambda: fit.lifetime(**own).mean())
        return
    if fit.data.on_demand:
        yield from (
            partial(check, fit) for check in (bh.checks.trend, bh.checks.goodness_of_fit, bh.checks.common_rate)
        )
        yield from (
            partial(bh.risk.export, fit, [5], distribution="beta", **own),
            partial(fit.plot, observed=True, **own),
        )
        yield from () if fit.method == "mle" else (partial(bh.checks.predictive, fit, seed=1), lambda: fit.model)
        yield from (partial(fit.plot_forest, **where),) if fit.method != "mle" and arguments["group"] else ()
        return
    yield from (lambda: bh.risk.forecast(fit, 2), lambda: bh.risk.mission(fit, 1, 5, **own))
    if fit.form.repairs:
        yield fit.plot_history
    if arguments.get("maintenance"):
        yield lambda: bh.risk.maintenance_plan(fit, 4, maintenance_cost=1, repair_cost=1, **own).plot()
    yield lambda: bh.risk.export(fit, [5], **own)
    yield from (lambda: bh.checks.common_beta(fit, bootstrap=99, seed=1), lambda: bh.checks.common_rate(fit, seed=1))
    if fit.method != "mle":
        yield lambda: bh.checks.predictive(fit, seed=1)
    if fit.data.has_ages:
        yield lambda: fit.plot(observed=True, **own)
    if arguments.get("calendar") or arguments.get("scatter"):
        checks = bh.checks
        yield from (partial(check, fit) for check in (checks.clustering, checks.trend, checks.form_of_hazard))
        yield from (partial(check, fit) for check in (checks.calendar_time, checks.form_by_subsets))
    if fit.method == "laplace":
        yield from (partial(bh.checks.predictive, fit, "mean_cumulative", seed=1), lambda: fit.idata)
        yield from (fit.plot_forest, lambda: fit.plot_groups(**where)) if arguments["group"] else ()


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_each_pair_of_options(engine, tmp_path):
    packed = cases(engine)
    assert len(packed) >= 12
    for index, arguments in enumerate(packed):
        print(arguments)
        with pytest.MonkeyPatch.context() as patch:
            if "nuts" in engine and (index % 16 or "demand" in engine):
                patch.setattr("bayes_hazard.bayes.engines.nuts.sample", without_compiling)
            fit = fitted(engine, arguments)
        for use in uses(fit, arguments, tmp_path / "fit.nc"):
            result_or_reason(use)
        plt.close("all")
