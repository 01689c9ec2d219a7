"""The fit of an answer's model, without the checks and the forecast that the answer adds."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bayes_hazard.analysis.answers.findings import Findings
from bayes_hazard.analysis.answers.terms import Choice, Request, choose_terms
from bayes_hazard.bayes.fitting import fit_bayes
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import silenced_warnings, warn
from bayes_hazard.model.result import estimates_of
from bayes_hazard.options import check_choice

_SIZES: dict[str, dict[str, Any]] = {
    "laplace": {"draws": 1000, "chains": 2},
    "nuts": {"draws": 2000, "chains": 4, "target_accept": 0.999},
}
# A finding that the seed could change gets this many times the draws, unless that would take minutes.
_MORE_DRAWS, _DEAREST_TO_REPEAT = 5, 20_000


class Fitted(NamedTuple):
    fit: Posterior
    choice: Choice
    findings: Findings


@dataclass(frozen=True)
class Fitter:
    """`sampler` has the options of the sampler that the user gave."""

    request: Request
    seed: int
    method: str = "laplace"
    level: float = 0.9
    sampler: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_choice("method", self.method, _SIZES)

    def __call__(self, data: FailureData, progress: bool = False) -> Fitted:
        choice = choose_terms(data, self.request)
        warn(choice.cautions)
        options = {
            "method": self.method,
            "seed": self.seed,
            "progress": progress,
            **_SIZES[self.method],
            **self.sampler,
        }

        def fitted(**more: Any) -> Fitted:
            fit = fit_bayes(choice.data, **choice.options | options | more)
            is_reliable = not estimates_of(fit).sampler_problems
            return Fitted(fit, choice, Findings(estimates_of(fit), self.level, False, is_reliable, choice.trend_share))

        first = fitted()
        is_cheap = self.method == "laplace" and estimates_of(first.fit).joint_draws.cells.cost < _DEAREST_TO_REPEAT
        if "draws" not in self.sampler and is_cheap and first.findings.is_close_call:
            return fitted(draws=_MORE_DRAWS * options["draws"])
        return first

    def findings_of_part(self, data: FailureData) -> Findings:
        """For some of the records. It is always by the laplace method, and their warnings are the whole answer's."""
        with silenced_warnings():
            return Fitter(self.request, self.seed, level=self.level, sampler={"draws": 1000})(data).findings
