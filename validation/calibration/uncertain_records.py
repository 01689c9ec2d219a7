"""How often the ageing models' bands hold, where failures are found at tests or are in doubt.

The fleets are dated logs with a register, and nothing here comes from the package's simulator. Their components are
installed at random over 28 years, the last 12 years are recorded, and the rate rises by 6% for each year of age.
"""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from scipy import stats

import bayes_hazard as bh
from validation import page
from validation.calibration.updates import AIM, CERTAINTIES

_AGES, _SLOPE = np.array([4.0, 11.0, 18.0]), 0.06
_YEAR, _LAST_DAY = 365.25, pd.Timestamp("2019-12-31")
# A component is tested about once a year, and this is about the mean of exp(slope·age) over the records.
_MEAN_GROWTH, _TESTS_EACH = 2.05, 9


class Case(NamedTuple):
    """`share` of the study's number of fleets is run. Their `failures` are about the number to be expected.

    Attributes
    ----------
    per_test : the failures expected between two tests, or 0 if failures are seen at once.
    in_doubt : the share of the real failures that is reported with doubt.
    frailty : the sd of the logs of the components' own factors.
    """

    name: str
    bands: tuple[str, ...]
    failures: int
    per_test: float = 0.0
    in_doubt: float = 0.0
    frailty: float = 0.0
    share: float = 1.0


_PLAIN = "posterior, without last_good"
_CASES = (
    Case("Found at tests, 0.2 expected between tests", ("MLE", "posterior"), 30, 0.2),
    Case("Found at tests, 0.2 expected between tests", ("MLE", "posterior"), 120, 0.2),
    Case("Found at tests, 0.8 expected between tests", ("MLE", "posterior"), 30, 0.8),
    Case("Found at tests, 0.8 expected between tests", ("MLE", "posterior", _PLAIN), 120, 0.8),
    Case("The same, with unlike components", ("answer",), 120, 0.8, frailty=0.5, share=0.5),
    Case("A tenth of the failures in doubt", ("posterior",), 30, in_doubt=0.1),
    Case("A tenth of the failures in doubt", ("posterior",), 120, in_doubt=0.1),
    Case("A third of the failures in doubt", ("posterior",), 120, in_doubt=1 / 3),
    Case("The same, with unlike components", ("answer",), 120, in_doubt=1 / 3, frailty=0.5, share=0.3),
)


def _dates(days: Any) -> Any:
    return (_LAST_DAY + pd.to_timedelta(days, unit="D")).strftime("%Y-%m-%d")


def make_fleet(case: Case, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """The log, the register, and the true rate a year at age 0. Days are counted from the last, and are negative."""
    size = round(case.failures / -np.expm1(-case.per_test) / _TESTS_EACH) if case.per_test else 40
    level = (case.per_test or case.failures / size / _TESTS_EACH) / _MEAN_GROWTH
    logs, register = [], []
    for number in range(size):
        installed = -int(rng.integers(int(2 * _YEAR), int(28 * _YEAR)))
        days = -np.cumsum(np.r_[0, rng.integers(290, 440, 20)])[::-1]
        days = days[days >= max(installed, -12 * _YEAR)]
        register.append((f"P{number:03}", installed, days[0], days[-1]))
        own = level * np.exp(case.frailty * rng.normal() - case.frailty**2 / 2) / _SLOPE
        passed = own * np.exp(_SLOPE * (days + 0.5 - installed) / _YEAR)
        if case.per_test:
            failed = rng.exponential(size=len(days) - 1) < np.diff(passed)
            logs += [(register[-1][0], *pair) for pair in zip(days[1:][failed], days[:-1][failed], strict=True)]
            continue
        # A report with certainty c is real with chance c, so there are 1/c such reports for each real failure.
        real = np.r_[1 - case.in_doubt, np.full(3, case.in_doubt / 3)]
        certainty = np.repeat(CERTAINTIES, rng.poisson(np.ptp(passed) * real / CERTAINTIES))
        ages = np.log(rng.uniform(passed[0], passed[-1], len(certainty)) / own) / _SLOPE
        logs += [(register[-1][0], *pair) for pair in zip(np.floor(installed + ages * _YEAR), certainty, strict=True)]
    log = pd.DataFrame(logs, columns=["component", "date", "last_good" if case.per_test else "certainty"])
    listed = pd.DataFrame(register, columns=["component", "installed", "observed_from", "observed_to"])
    for table in (log, listed):
        for name in table.columns.drop(["component", "certainty"], errors="ignore"):
            table[name] = _dates(table[name].to_numpy())
    return log, listed, level


def _outcomes(index: int, number: int) -> list[dict[str, Any]]:
    warnings.simplefilter("ignore", bh.HazardWarning)
    case, rows = _CASES[index], []
    log, register, level = make_fleet(case, np.random.default_rng([index, number]))
    truth, records = level * np.exp(_SLOPE * _AGES), bh.read(log, register, time_unit="years")
    for name in case.bands:
        data = bh.read(log.drop(columns="last_good"), register, time_unit="years") if name == _PLAIN else records
        if name == "answer":
            band = bh.answer(data, _AGES, seed=number, backtest=False, progress=False).hazard
        elif name == "MLE":
            band = bh.fit_mle(data, "exponential").hazard(_AGES)
        else:
            band = bh.fit_bayes(data, "exponential", method="laplace", seed=number, draws=500).hazard(_AGES)
        # A band that is withheld counts as a miss.
        holds = (band["lower"] <= truth) & (truth <= band["upper"])
        rows.append({"case": index, "band": name} | dict[Any, Any](enumerate(holds)))
    return rows


def study(fleets: int, workers: int) -> pd.DataFrame:
    """For each case and band, the number of fleets, and the share in which the band held at each age."""
    jobs = [(index, number) for index, case in enumerate(_CASES) for number in range(round(case.share * fleets))]
    found = joblib.Parallel(workers, batch_size=10)(joblib.delayed(_outcomes)(*job) for job in jobs)
    groups = pd.DataFrame([row for rows in found for row in rows]).groupby(["case", "band"], sort=False)
    return groups.mean().assign(fleets=groups.size()).reset_index()


def holds(table: pd.DataFrame, chance: float) -> bool:
    """Whether no band lies further outside the aim than chance explains, apart from the plain counts'."""
    judged = table[table["band"] != _PLAIN]
    fleets = judged[["fleets"]].to_numpy()
    count = np.round(judged[list(range(len(_AGES)))].to_numpy() * fleets)
    tails = np.minimum(stats.binom.cdf(count, fleets, AIM[0]), stats.binom.sf(count - 1, fleets, AIM[1]))
    return bool(tails.min() >= chance)


def report(table: pd.DataFrame) -> str:
    rows = [
        [_CASES[case].name, str(_CASES[case].failures), band, f"{fleets:,}", *(f"{share:.1%}" for share in shares)]
        for case, band, *shares, fleets in table.itertuples(index=False)
    ]
    return page.markdown(["Records", "Failures", "Band", "Fleets", *(f"At age {age:g}" for age in _AGES)], rows)
