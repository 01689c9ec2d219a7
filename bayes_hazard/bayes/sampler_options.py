"""How long NUTS runs."""

from __future__ import annotations

from dataclasses import dataclass

from bayes_hazard.errors import InputError
from bayes_hazard.options import check_count, check_number


@dataclass(frozen=True)
class SamplerOptions:
    draws: int = 2000
    tune: int = 1000
    chains: int = 4
    target_accept: float = 0.9
    progress: bool = True

    def __post_init__(self) -> None:
        check_count("draws", self.draws, at_least=10)
        check_count("tune", self.tune, at_least=1)
        check_count("chains (R-hat compares them)", self.chains, at_least=2)
        if not 0 < check_number("target_accept", self.target_accept) < 1:
            raise InputError(f"target_accept must lie between 0 and 1; got {self.target_accept:g}.")
