"""What an outlook is asked for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayes_hazard.errors import InputError
from bayes_hazard.options import check_choice, check_count, check_number

STEPS, ORDERS = ("year", "month"), ("worst", "oldest")
_MOST_YEARS = {"year": 100, "month": 30}


@dataclass(frozen=True)
class OutlookOptions:
    """The arguments of `Answer.outlook`. They are checked without the records, and so before any fit."""

    years: int
    renew: float | None = None
    by: str = "year"
    order: str | None = None
    per: str | None = None
    kind: Mapping[str, Any] | None = None
    failure_cost: float | None = None
    renewal_cost: float | None = None
    discount: float | None = None
    trend_years: float | None = None

    def __post_init__(self) -> None:
        check_choice("by", self.by, STEPS)
        if check_count("years", self.years, at_least=1) > (most := _MOST_YEARS[self.by]):
            raise InputError(f"An outlook by {self.by} can have at most {most} years; got {self.years}.")
        if self.order is not None:
            check_choice("order", self.order, ORDERS)
        for name, example in (("renew", "0.01 for 1% a year"), ("discount", "0.03 for 3% a year")):
            if (value := getattr(self, name)) is not None and check_number(name, value, at_least=0) >= 1:
                raise InputError(f"{name} must be a share below 1, such as {example}; got {value:g}.")
        for name in ("failure_cost", "renewal_cost"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), above=0)
        if self.trend_years is not None:
            check_number("trend_years", self.trend_years, at_least=0)
        costs = "failure_cost (--failure-cost) and renewal_cost (--renewal-cost)"
        if (self.failure_cost is None) != (self.renewal_cost is None):
            raise InputError(f"Give both {costs}, or neither.")
        if self.discount is not None and not self.has_costs:
            raise InputError(f"discount (--discount) needs {costs}.")
        given = [name for name in ("order", "per", "kind") if getattr(self, name) is not None]
        if given and not self.renews:
            raise InputError(f"{given[0]} (--{given[0]}) is about renewal, so it needs renew (--renew), or {costs}.")

    @property
    def has_costs(self) -> bool:
        return self.failure_cost is not None

    @property
    def renews(self) -> bool:
        return self.renew is not None or self.has_costs
