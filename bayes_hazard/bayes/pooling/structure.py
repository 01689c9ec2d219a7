"""What varies between groups, and how."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bayes_hazard.errors import InputError
from bayes_hazard.forms.base import Form
from bayes_hazard.inference.groups import Level
from bayes_hazard.options import check_choice

POOLINGS = ("partial", "none", "complete")
POPULATIONS = ("lognormal", "gamma")
VARYING = ("rate", "beta")


@dataclass(frozen=True)
class Structure:
    """A group's parameters are the form's coordinates z, then the log rate. `varying` indexes those that differ."""

    levels: tuple[Level, ...]
    pooling: str
    varying: tuple[int, ...]
    names: tuple[str, ...]
    correlated: bool
    population: str

    @property
    def rate_index(self) -> int:
        return len(self.names) - 1

    @property
    def rate_varies(self) -> bool:
        return self.rate_index in self.varying

    @property
    def modelled_levels(self) -> tuple[Level, ...]:
        return () if self.pooling == "complete" else self.levels

    @property
    def population_levels(self) -> tuple[Level, ...]:
        return self.levels if self.pooling == "partial" else ()

    def pairs(self) -> list[tuple[int, int]]:
        """The pairs of parameters that may be correlated, as (later, earlier)."""
        return [(i, j) for i in self.varying for j in self.varying if j < i and self.correlated]

    def correlation_shape(self, pair: tuple[int, int]) -> float:
        """The beta distribution of this partial correlation that makes the whole matrix LKJ(2)."""
        return 2 + (len(self.varying) - 2 - self.varying.index(pair[1])) / 2

    def cholesky_row(self, partials: Any, index: int) -> tuple[dict[int, Any], Any]:
        """A parameter's loadings on the earlier ones and on itself. `partials` are in the order of `pairs`."""
        loadings, left = {}, 1.0
        for position, (later, earlier) in enumerate(self.pairs()):
            if later == index:
                loadings[earlier] = partials[position] * left
                left = left * (1 - partials[position] ** 2) ** 0.5
        return loadings, left

    def __str__(self) -> str:
        if not self.levels:
            return "no groups"
        by = " and ".join(level.label for level in self.levels)
        if self.pooling == "complete":
            return f"complete pooling over {by}"
        what = " and ".join(self.names[i] for i in self.varying)
        notes = [f"{self.population} rates"] * (self.rate_varies and self.pooling == "partial") + [
            "correlated"
        ] * self.correlated
        return (
            f"{'no' if self.pooling == 'none' else 'partial'} pooling of {what} by {by}"
            + f" ({', '.join(notes)})" * bool(notes)
        )


def make_structure(
    levels: tuple[Level, ...],
    form: Form,
    likelihood: str,
    pooling: str | None,
    vary: str | Sequence[str] | None,
    correlated: bool,
    population: str | None,
) -> Structure:
    given = {"pooling": pooling, "vary": vary, "correlated": correlated or None, "population": population}

    def refuse(reason: str, *options: str) -> None:
        if used := [option for option in options if given[option] is not None]:
            raise InputError(f"{' and '.join(used)} cannot be used here: {reason}.")

    names = (*form.parameter_names, "rate")
    if not levels:
        refuse("there is no group", *given)
        return Structure((), "complete", (), names, False, "lognormal")
    pooling, population = pooling or "partial", population or "lognormal"
    check_choice("pooling", pooling, POOLINGS)
    check_choice("population", population, POPULATIONS)
    if pooling == "complete":
        refuse("nothing varies under complete pooling", "vary", "correlated", "population")
        return Structure(levels, pooling, (), names, False, population)
    if pooling == "none":
        refuse("with no pooling there is no population", "correlated", "population")
        if len(levels) > 1:
            raise InputError(f"With no pooling, only the innermost level counts: use group={levels[-1].label!r}.")

    possible = {"beta": range(len(form.axes)), "rate": [len(form.axes)] * (likelihood == "full")}
    wanted = (
        [name for name in VARYING if possible[name]]
        if vary is None
        else [vary]
        if isinstance(vary, str)
        else list(vary)
    )
    for name in wanted or ["beta"]:
        check_choice("vary", name, VARYING)
        if not possible[name] or not wanted:
            raise InputError(f"Under the {likelihood} likelihood, the {form.name} form has no {name} that could vary.")
    varying = tuple(sorted({index for name in wanted for index in possible[name]}))
    if "rate" not in wanted:
        refuse("the rate does not vary", "population")
    if len(varying) < 2 or population == "gamma":
        refuse("it needs two varying parameters, and a lognormal population", "correlated")
    return Structure(levels, pooling, varying, names, bool(correlated), population)
