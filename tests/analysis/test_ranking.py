import arviz as az
import numpy as np
import pytest
from scipy import special

import bayes_hazard as bh
from tests.support import (
    AGEING_FORMS,
    LIKELIHOODS,
    MIXED,
    SHAPES,
    close,
    conditional_by_hand,
    fleet,
    full_by_hand,
    probability_below,
)

pytestmark = pytest.mark.pymc


def exact(data, form, likelihood="full"):
    return bh.fit_bayes(data, form, likelihood, method="exact", seed=1)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_one_observation_is_one_components_record(likelihood):
    idata = exact(fleet(MIXED), "weibull", likelihood).idata
    beta, lambda0 = (float(idata.posterior[name][1, 7]) for name in ("beta", "lambda0"))
    values = idata.log_likelihood["failures"][1, 7].to_series()
    assert values.index.tolist() == (list("abcd") if likelihood == "full" else list("abc"))
    for name, value in values.items():
        own = {name: MIXED[name]}, SHAPES["weibull"], beta
        assert value == close(full_by_hand(*own, lambda0) if likelihood == "full" else conditional_by_hand(*own))


def test_arviz_works_directly_on_idata(valves):
    fits = {form: exact(valves, form) for form in ("constant", "weibull")}
    unrounded = {} if az.__version__.startswith("0.") else {"round_to": "none"}
    theirs, ours = az.compare({form: fit.idata for form, fit in fits.items()}, **unrounded), bh.rank(fits).table
    assert theirs.index.tolist() == ours["model"].tolist()
    assert theirs.filter(regex="^elpd(_loo)?$").iloc[:, 0].tolist() == pytest.approx(ours["elpd"].tolist(), abs=0.5)
    assert float(fits["weibull"].idata.posterior_predictive["failures"].sum("component").mean()) == close(47.5, 0.01)
    assert (az.plot_ppc if hasattr(az, "plot_ppc") else az.plot_ppc_rootogram)(fits["weibull"].idata) is not None


def test_elpd_against_really_leaving_out(valves):
    expected = 0
    for row in valves.describe().itertuples():
        # The constant form's predictive is negative binomial in closed form.
        shape, rate = 0.5 + 47 - row.failures, 1.0001 * valves.exposure - row.exposure
        expected += (
            special.gammaln(shape + row.failures)
            - special.gammaln(shape)
            + shape * np.log(rate)
            - 47.5 * np.log(rate + row.exposure)
        )
    table = bh.rank([exact(valves, form) for form in ("constant", "weibull")]).table.set_index("model")
    assert table.loc["constant", "elpd"] == pytest.approx(expected, abs=0.1)


def test_the_valves_cannot_tell_forms_apart(valves):
    fits = [exact(valves, form) for form in AGEING_FORMS]
    ranking = bh.rank(fits)
    assert ranking.conclusion.startswith("The records cannot tell")
    upper = ranking.hazard(130032)["upper"].to_numpy()
    weights = ranking.table.set_index("model")["weight"]
    assert sum(weights[fit.form.name] * probability_below(fit, [130032], upper)[0] for fit in fits) == pytest.approx(
        0.95, abs=0.006
    )


def test_plenty_of_failures_find_the_true_form():
    data = bh.simulate([(0, 10)] * 50, "weibull", lambda0=1, beta=-0.5, seed=1)
    assert bh.rank([exact(data, form) for form in AGEING_FORMS]).conclusion.startswith("The best model is Weibull")


def test_an_influential_component_warns():
    data = bh.simulate([(0, 10)] * 6, "constant", lambda0=[0.2] * 5 + [20], seed=1)
    with pytest.warns(bh.HazardWarning, match="Pareto k above 0.7"):
        bh.rank([exact(data, form) for form in ("constant", "weibull")])


def test_likelihoods_and_records_must_match(valves):
    with pytest.raises(bh.InputError, match="conditional likelihood cannot be ranked against a full"):
        bh.rank([exact(valves, "weibull", likelihood) for likelihood in LIKELIHOODS])
    with pytest.raises(bh.InputError, match="same records"):
        bh.rank([exact(valves, "weibull"), exact(fleet(MIXED), "linear")])
