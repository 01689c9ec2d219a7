import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh
from tests.support import MIXED, close, fleet, single

# One enters at another's failure, and one fails on the first day of a later window.
AWKWARD = {**MIXED, "e": ([(7, 8), (8, 8.5), (9.5, 13)], [8, 9.5, 12.5], False)}


def test_against_the_definition():
    ages = sorted({age for _, failures, _ in AWKWARD.values() for age in failures})
    failures = np.array([[each.count(age) for age in ages] for _, each, _ in AWKWARD.values()])
    watched = np.array(
        [[any(start < age <= end for start, end in windows) for age in ages] for windows, _, _ in AWKWARD.values()]
    )
    watched |= failures > 0
    at_risk, total = watched.sum(axis=0), failures.sum(axis=0)
    residuals = np.cumsum(watched / at_risk * (failures - total / at_risk), axis=1)

    table = bh.mean_cumulative_function(fleet(AWKWARD)).table
    assert table["at_risk"].tolist() == at_risk.tolist()
    assert table["estimate"].tolist() == close(np.cumsum(total / at_risk))
    assert table["se_poisson"].tolist() == close(np.sqrt(np.cumsum(total / at_risk**2)))
    assert table["se_robust"].tolist() == close(np.sqrt((residuals**2).sum(axis=0)))


def test_one_component_has_only_the_poisson_variance():
    assert bh.mean_cumulative_function(single([1, 2])).variance == "poisson"
    with pytest.raises(bh.InputError, match="several components"):
        bh.mean_cumulative_function(single([1, 2]), variance="robust")


def test_a_band_never_has_no_width():
    data = fleet({"a": ([(0, 9)], [1, 2], False), "b": ([(20, 30)], [], False)})
    assert (bh.mean_cumulative_function(data).table.eval("upper / lower") > 2).all()
    assert bh.mean_cumulative_function(data, variance="robust").table["upper"].isna().all()


def test_counts_that_line_up():
    counts = pd.DataFrame({"start": [0, 2], "end": [2, 5], "failures": [3, 8], "exposure": [12, 12]})
    assert bh.mean_cumulative_function(bh.read(counts)).table["estimate"].tolist() == close([3 / 6, 3 / 6 + 8 / 4])
    with pytest.raises(bh.InputError, match="needs exact failure times"):
        bh.mean_cumulative_function(bh.read(counts.assign(component=["a", "b"], start=[0, 1])))


def test_fitted_curves_skip_the_ages_that_nobody_watched():
    data = fleet({"a": ([(2, 4), (8, 10)], [3, 9], False)})
    with pytest.warns(bh.HazardWarning, match="no component was observed"):
        ax = bh.mean_cumulative_function(data).plot(bh.fit_mle(data, "weibull"))
    assert [line.get_ydata()[-1] for line in ax.lines] == close([2, 2])


def test_the_mean_cumulative_cost_by_hand():
    rows = [("a", 1, "failure", 4), ("a", 1, "failure", 2), ("a", 5, "failure", 3), ("a", 6, "end", None)]
    rows += [("b", 2, "failure", 0), ("b", 3, "failure", 9), ("b", 4, "end", None), ("c", 6, "end", None)]
    records = pd.DataFrame(rows, columns=["component", "age", "event", "cost"])
    with pytest.warns(bh.DataWarning, match="same time"):
        data = bh.read(records)
    function = bh.mean_cumulative_function(data, cost=True, variance="robust")
    table = function.table
    assert table["estimate"].tolist() == pytest.approx([2, 2, 5, 6.5])
    # Each component's residuals, as in Lawless and Nadeau: its cost less the mean, over the number at risk.
    residuals = np.cumsum([[4 / 3, -2 / 3, -2 / 3], [0, 0, 0], [-1, 2, -1], [0.75, 0, -0.75]], axis=0)
    assert table["se_robust"].tolist() == pytest.approx(np.sqrt((residuals**2).sum(axis=1)))
    assert table["se_poisson"].tolist() == pytest.approx(np.sqrt(np.cumsum([20 / 9, 0, 9, 9 / 4])))
    assert function.plot().get_ylabel() == "Cost per component"
    with pytest.raises(bh.InputError, match=r"cost of 1 event is blank.* component b at age 3"):
        bh.mean_cumulative_function(bh.read(records.drop(0).replace({"cost": {9: None}})), cost=True)
    with pytest.raises(bh.InputError, match="needs a cost for each event"):
        bh.mean_cumulative_function(bh.datasets.valves(), cost=True)
