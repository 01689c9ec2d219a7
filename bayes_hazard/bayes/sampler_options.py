"""How long NUTS runs."""

from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from bayes_hazard.errors import InputError
from bayes_hazard.options import check_count, check_number

# The most threads that NUTS may use here. By default each chain has one, as far as there are cores.
MOST_THREADS: ContextVar[int | None] = ContextVar("most_threads", default=None)
SAMPLER_OPTIONS = ("draws", "chains", "tune", "target_accept")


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


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def sampler_for(n_failures: int, usual_target: float, given: Mapping[str, Any]) -> SamplerOptions:
    """The given options over the defaults. Few failures give a posterior a steep side, which needs short steps."""
    defaults: dict[str, Any] = {"target_accept": 0.99 if n_failures < 10 else usual_target}
    if n_failures < 3:
        defaults = {"target_accept": 0.9999, "tune": 5000}
    return SamplerOptions(**defaults | given_options(given))
