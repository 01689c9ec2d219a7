"""Common-cause failures of a group of like components, by the alpha-factor model."""

from __future__ import annotations

import numbers
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.data.readers.plain_table import read_plain_table
from bayes_hazard.display import Tabular, listed
from bayes_hazard.errors import Caution, InputError, warn
from bayes_hazard.files import PathLike, write_text
from bayes_hazard.forms.special import log_gamma_draws
from bayes_hazard.options import check_ages, check_choice, check_level, check_number, median_and_tails
from bayes_hazard.plain import plain_values
from bayes_hazard.provenance import provenance, write_table
from bayes_hazard.risk import open_psa
from bayes_hazard.risk.event_files import add_exponential, add_parameter, printable_label, write_xml
from bayes_hazard.risk.open_psa import add_provenance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TESTING = ("staggered", "non-staggered")
_LARGEST_GROUP, _DRAWS = 32, 100_000
_GREEK = ("beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta")
_INDUSTRY_CAUTION = Caution(
    "priors-transcribed",
    "The industry prior is an example: the NRC's generic prior of 2020, taken from third parties' transcriptions. "
    "Check it against the NRC's own tables.",
)


@dataclass(frozen=True, eq=False, repr=False)
class CommonCause(Tabular):
    """The alpha factors of a common-cause group, from `common_cause`.

    Each table has a `mean`, a median as `estimate`, and the limits `lower` and `upper`. In `mgl` and `events`,
    `at_mean_factors` is the point value that a PRA code computes from the mean alpha factors.

    Attributes
    ----------
    table : pandas.DataFrame
        For each number `failed`, the share of failure events in which so many members fail. It also has the `count`,
        the `prior_mean`, and the posterior Dirichlet's parameter as `dirichlet`.
    mgl : pandas.DataFrame
        For each kind of `testing`, the multiple Greek letters: the chance that a member's failure which involves at
        least `failed` − 1 members involves at least `failed`.
    events : pandas.DataFrame
        For each kind of `testing`, the probability of the basic event in which one particular set of so many members
        has `failed`. If no `probability` was given, it is a share of one member's total probability.
    probability : float or None
        One member's total probability of failure, from all causes.
    level : float
        The probability of the intervals.
    notes : tuple of str
        What the result rests on and assumes.
    warnings : tuple of str
        The warnings that were issued when the result was made.
    """

    table: pd.DataFrame
    mgl: pd.DataFrame
    events: pd.DataFrame
    probability: float | None
    level: float
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain values that strict JSON can hold.

        Returns
        -------
        dict
            The `level`, the `probability`, the tables as `alpha`, `mgl` and `events`, the `notes`, and `warnings` with
            their `warning_codes`.
        """
        document = {"level": self.level, "probability": self.probability, "alpha": self.table, "mgl": self.mgl}
        return plain_values(document | {"events": self.events, "notes": self.notes}, self.warnings)

    def to_csv(self, path: PathLike) -> None:
        """Write the three tables as one CSV file. Its column `quantity` is `alpha`, `mgl` or `event`.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        tables = {"alpha": self.table, "mgl": self.mgl, "event": self.events}
        joined = pd.concat(tables, names=["quantity"]).reset_index(level=0)
        write_table(path, joined.assign(probability=self.probability, level=self.level))

    def to_open_psa(
        self,
        path: PathLike,
        members: Sequence[str],
        name: str = "ccf",
        *,
        testing: str,
        parameter: str | None = None,
        rate: str | None = None,
        mission_time: float | None = None,
    ) -> None:
        """Write an Open-PSA CCF group, which defines its members as basic events. The factors keep their uncertainty.

        Open-PSA's `alpha-factor` model assumes non-staggered testing, so a staggered group goes out as `MGL`. One
        member's total probability is the result's `probability`, or else `parameter` or `rate` names it.

        Parameters
        ----------
        path : str or path-like
            The XML file to write.
        members : sequence of str
            The names of the members' basic events.
        name : str, default "ccf"
            The name of the group. Each group of a model needs its own.
        testing : {"staggered", "non-staggered"}
            Whether the members are tested in turn, or all at once.
        parameter : str, optional
            A parameter that holds one member's probability, such as one that `update` exports.
        rate : str, optional
            In its place, a parameter that holds one member's rate per hour.
        mission_time : float, optional
            With `rate`, the hours for which the members must run. By default it is the PRA code's own mission time.
        """
        check_choice("testing", testing, TESTING)
        members, size = [members] if isinstance(members, str) else list(members), len(self.table)
        if len(members) != size or len(set(members)) != size:
            raise InputError(f"The factors are for a group of {size}, so give {size} different members; got {members}.")
        if sum(each is not None for each in (self.probability, parameter, rate)) != 1:
            raise InputError(
                "A group needs one member's total probability. Give exactly one of probability= (--probability), "
                "parameter= (--parameter) and rate= (--rate)."
            )
        if mission_time is not None and rate is None:
            raise InputError("mission_time turns a rate into a probability, so it needs rate= (--rate).")
        hours = 0.0 if mission_time is None else check_number("mission_time", mission_time, above=0)
        for each in (name, *members, *(each for each in (parameter, rate) if each is not None)):
            open_psa.check_name(each)

        root = Element("opsa-mef")
        notes = [f"Testing is {testing}.", *self.notes, *(f"Warning: {each}" for each in self.warnings)]
        SubElement(root, "label").text = printable_label(" ".join(notes))
        add_provenance(root, provenance())
        is_staggered = testing == "staggered"
        group = SubElement(root, "define-CCF-group", name=name, model="MGL" if is_staggered else "alpha-factor")
        listing = SubElement(group, "members")
        for member in members:
            SubElement(listing, "basic-event", name=member)
        total = SubElement(group, "distribution")
        if parameter is not None:
            add_parameter(total, parameter, "float", at_most_one=True)
        elif rate is not None:
            add_exponential(total, rate, hours)
        else:
            SubElement(total, "float", value=repr(self.probability))
        _add_factors(root, SubElement(group, "factors"), name, self.table["dirichlet"].to_numpy(), is_staggered)
        write_xml(path, root)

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
        from bayes_hazard.report.common_cause import render

        page = render(self._sections(), self.level, self.notes, self.warnings)
        if path is None:
            return page
        write_text(path, page)
        return None

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each alpha factor and its interval, beside the prior's mean.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from bayes_hazard.report.common_cause import plot_factors

        return plot_factors(self.table, self.level, ax=ax)

    def _sections(self) -> dict[str, pd.DataFrame]:
        total = "as a share of one member's total" if self.probability is None else f"of a total {self.probability:g}"
        return {
            f"Alpha factors of a group of {len(self.table)}": self.table,
            "Multiple Greek letters": self.mgl,
            f"The probability that one particular set of members fails, {total}": self.events,
        }

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        return next(iter(self._sections())), self.table, [f"Intervals: {100 * self.level:g}%.", *self.notes]


def common_cause(
    counts: Any, prior: ArrayLike | str | None = None, level: float = 0.9, *, probability: float | None = None
) -> CommonCause:
    """Estimate the alpha factors of a common-cause group, with their MGL parameters and basic-event probabilities.

    Parameters
    ----------
    counts : array_like, str, path-like or DataFrame
        The numbers of events in which 1, 2, … members failed, up to the size of the group. They may be fractions. Or
        impact vectors, one to a row, which are added up: a list of such lists, or a table or file with the columns
        `F1`, `F2`, …. A table may also have `F0`, which does not enter the factors.
    prior : array_like or "industry", optional
        The parameters of the Dirichlet prior, one for each count. ``"industry"`` is the NRC's generic prior of 2020,
        from transcriptions, for groups of 2 to 6. By default each is 1/2, which is Jeffreys' prior.
    level : float, default 0.9
        The probability of the intervals.
    probability : float, optional
        One member's total probability of failure, from all causes. It is taken as known.

    Returns
    -------
    CommonCause
        Its `table` has the alpha factors. `mgl` and `events` have the other forms, under both kinds of testing.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> bh.common_cause([35, 1, 0, 0], prior=[9.5, 0.3, 0.15, 0.05]).table["mean"].round(4).tolist()
    [0.9674, 0.0283, 0.0033, 0.0011]
    """
    level, (counted, cautions) = check_level(level), _counts(counts)
    if probability is not None and (probability := check_number("probability", probability, above=0)) > 1:
        raise InputError(f"probability must be at most 1; got {probability:g}.")
    weights = _prior(prior, len(counted))
    dirichlet, failed = weights + counted, np.arange(1, len(counted) + 1)
    table = pd.DataFrame({"failed": failed, "count": counted, "prior_mean": weights / weights.sum()})
    table = table.assign(**_beta_band(dirichlet, dirichlet.sum() - dirichlet, level), dirichlet=dirichlet)
    mgl, events = _other_forms(dirichlet, level, probability or 1.0)
    warn(cautions := [*cautions, *_prior_cautions(prior, counted, weights)])
    notes = (
        f"The prior is Dirichlet({', '.join(f'{each:g}' for each in weights)}).",
        "The counts must be for groups of this size, and include the independent failures.",
    )
    return CommonCause(table, mgl, events, probability, level, notes, tuple(cautions))


def _counts(given: Any) -> tuple[Floats, list[Caution]]:
    cautions: list[Caution] = []
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        given, cautions = _read_impacts(given)
    rows = [given] if not np.iterable(given) or all(isinstance(each, numbers.Number) for each in given) else list(given)
    vectors = [check_ages(row, "counts") for row in rows]
    if len(sizes := {len(each) for each in vectors}) > 1:
        raise InputError(f"All impact vectors must be for one size of group; got lengths of {sorted(sizes)}.")
    if not 2 <= len(vectors[0]) <= _LARGEST_GROUP:
        raise InputError(
            f"Give a count for each number of failed members, from 1 to the size of the group, which is 2 to "
            f"{_LARGEST_GROUP}; got {len(vectors[0])}."
        )
    return np.sum(vectors, axis=0), cautions


def _read_impacts(source: Any) -> tuple[list[list[float]], list[Caution]]:
    roles = {f"F{failed}": (f"P{failed}", f"n{failed}") for failed in range(_LARGEST_GROUP + 2)}
    table = read_plain_table(source, roles, ("F1", "F2"))
    used = [role for role in table.headers if role != "F0"]
    if used != list(roles)[1 : len(used) + 1]:
        raise InputError(f"{table.table.source} needs every column from F1 to {used[-1]}; it has {listed(used)}.")
    values, vectors = table.numbers(used, None), []
    for number, row in enumerate(table.rows):
        try:
            vectors.append([values.of(row[role], role) for role in used])
        except InputError as error:
            raise InputError(f"{table.place(number)}: {error}") from None
    cautions = list(table.warnings)
    if len(vectors) > 2 and sum(vectors[-1]) > 1.01 and np.allclose(np.sum(vectors[:-1], axis=0), vectors[-1], 0.01):
        text = f"{table.place(len(vectors) - 1)} is the sum of the rows above. If it is their total, take it out."
        cautions.append(Caution("possible-duplicates", text))
    if unused := [header for header in table.unused if pd.to_numeric(table.table.text(header), "coerce").notna().all()]:
        text = f"{table.table.source}: no use is made of {listed(list(map(repr, unused)))}. Each row counts once."
        cautions.append(Caution("column-may-have-role", text))
    return vectors, cautions


def _prior(prior: Any, size: int) -> Floats:
    if prior is None:
        return np.full(size, 0.5)
    if isinstance(prior, str):
        check_choice("Unless it is a list of numbers, prior", prior, ("industry",))
        with (resources.files("bayes_hazard.data") / "examples" / "common_cause_prior.csv").open() as file:
            table = pd.read_csv(file)
        if size > table["group_size"].max():
            raise InputError(f"The industry prior is for groups of up to {table['group_size'].max()}; got {size}.")
        return np.asarray(table["a"][table["group_size"] == size], dtype=float)
    weights = check_ages(prior, "prior")
    if len(weights) != size or not weights.all():
        raise InputError(f"prior must be {size} numbers above 0, one for each count; got {weights.tolist()}.")
    return weights


def _prior_cautions(prior: Any, counts: Floats, weights: Floats) -> Iterator[Caution]:
    if isinstance(prior, str):
        yield _INDUSTRY_CAUTION
    if not counts[0] and counts.any():
        yield Caution(
            "no-independent-failures",
            "No event has only one member failed. If the independent failures were left out, the factors are far too "
            "high: add them to the first count.",
        )
    if prior is None and (share := weights[1:].sum() / (weights + counts)[1:].sum()) > 0.25:
        yield Caution(
            "priors-matter",
            f"Jeffreys' prior makes up {share:.0%} of the common-cause events in the posterior. Give a generic prior "
            "with prior= (--prior), such as 'industry'.",
        )


def _beta_band(first: Floats, second: Floats, level: float) -> dict[str, Floats]:
    estimate, lower, upper = special.betaincinv(first, second, median_and_tails(level)[:, None])
    return {"mean": first / (first + second), "estimate": estimate, "lower": lower, "upper": upper}


def _other_forms(dirichlet: Floats, level: float, total: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Under staggered testing all are betas. Otherwise an event counts once for each member, which needs draws."""
    failed, rng = np.arange(1, len(dirichlet) + 1), np.random.default_rng(0)
    # In logs, since a gamma of a small shape underflows.
    log_draws = log_gamma_draws(np.tile(dirichlet, (_DRAWS, 1)), rng) + np.log(failed)
    log_at_least = np.logaddexp.accumulate(log_draws[:, ::-1], axis=1)[:, ::-1]

    def drawn(log_values: Floats) -> dict[str, Floats]:
        estimate, lower, upper = np.quantile(values := np.exp(log_values), median_and_tails(level), axis=0)
        return {"mean": values.mean(axis=0), "estimate": estimate, "lower": lower, "upper": upper}

    letters = _beta_band(dirichlet[::-1].cumsum()[-2::-1], dirichlet[:-1], level), drawn(np.diff(log_at_least))
    shares = _beta_band(dirichlet, dirichlet.sum() - dirichlet, level), drawn(log_draws - log_at_least[:, :1])
    for letter, share, weighted in zip(letters, shares, (dirichlet, failed * dirichlet), strict=True):
        at_least = weighted[::-1].cumsum()[::-1]
        letter["at_mean_factors"], share["at_mean_factors"] = at_least[1:] / at_least[:-1], weighted / at_least[0]
    names = [*_GREEK, *(f"rho {each}" for each in failed[len(_GREEK) + 1 :])][: len(failed) - 1]
    scale = total / special.comb(len(failed) - 1, failed - 1)
    mgl = [
        pd.DataFrame({"testing": testing, "failed": failed[1:], "parameter": names, **band})
        for testing, band in zip(TESTING, letters, strict=True)
    ]
    events = [
        pd.DataFrame({"testing": testing, "failed": failed, **{key: scale * each for key, each in band.items()}})
        for testing, band in zip(TESTING, shares, strict=True)
    ]
    return pd.concat(mgl, ignore_index=True), pd.concat(events, ignore_index=True)


def _add_factors(root: Element, factors: Element, name: str, dirichlet: Floats, is_staggered: bool) -> None:
    """A Dirichlet is a chain of independent betas: ρₖ is the share with k or more failed, among k − 1 or more.

    They are the MGL parameters of a staggered group, and αₖ is ρ₂ ⋯ ρₖ·(1 − ρₖ₊₁).
    """
    model_data, size = SubElement(root, "model-data"), len(dirichlet)
    for failed in range(2, size + 1):
        parameter = SubElement(model_data, "define-parameter", name=f"{name}-rho-{failed}", unit="float")
        deviate = SubElement(parameter, "beta-deviate")
        for shape in (dirichlet[failed - 1 :].sum(), dirichlet[failed - 2]):
            SubElement(deviate, "float", value=repr(float(shape)))
    for failed in range(2 if is_staggered else 1, size + 1):
        parent = SubElement(factors, "factor", level=str(failed))
        reached = [failed] if is_staggered else range(2, failed + 1)
        stops = not is_staggered and failed < size
        parent = SubElement(parent, "mul") if len(reached) + stops > 1 else parent
        for each in reached:
            add_parameter(parent, f"{name}-rho-{each}", "float", at_most_one=True)
        if stops:
            SubElement(rest := SubElement(parent, "sub"), "float", value="1")
            add_parameter(rest, f"{name}-rho-{failed + 1}", "float", at_most_one=True)
