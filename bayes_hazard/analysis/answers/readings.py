"""An answer for uncertain records: its narrow and its broad reading, and whether the finding depends on them."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import pandas as pd
from numpy.typing import ArrayLike

from bayes_hazard.analysis.answers.findings import Findings
from bayes_hazard.bayes.ageing import is_well_observed
from bayes_hazard.bayes.fitting import sampled
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.bayes.uncertain import beside_typical_reading, for_reading
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.uncertain import EXTREMES, Doubts, extreme_text
from bayes_hazard.display import counted, number_text
from bayes_hazard.errors import Caution, collected_warnings, warn
from bayes_hazard.model.design import Values
from bayes_hazard.model.result import band_table, estimates_of
from bayes_hazard.progress import activity


class Extreme(NamedTuple):
    """The narrow or the broad reading. `table` has its band at the answer's ages."""

    records: FailureData
    findings: Findings
    table: pd.DataFrame

    def to_dict(self) -> dict[str, Any]:
        found, data = self.findings, self.records
        return {
            "failures": data.n_failures,
            "exposure": data.exposure,
            "finding": found.finding,
            "reliable": found.is_reliable,
            "probability_of_ageing": found.probability,
            data._measure.key: self.table,
        }


@dataclass(frozen=True)
class FindingsWithReadings(Findings):
    """`extremes` has the narrow and the broad reading of the uncertain `records`, by those names."""

    records: FailureData = field(kw_only=True)
    extremes: dict[str, Extreme] = field(kw_only=True)

    @property
    def depends_on_reading(self) -> bool:
        return any(each.findings.finding != self.finding for each in self.extremes.values())

    def to_dict(self) -> dict[str, Any]:
        readings = {name: each.to_dict() for name, each in self.extremes.items()}
        return super().to_dict() | readings | {"depends_on_reading": self.depends_on_reading}


def with_readings(found: Findings, fit: Posterior, ages: ArrayLike, at: Values) -> Findings:
    """The findings, with the extreme readings if the records are uncertain and the answer is reliable."""
    if not (fit.data._is_uncertain and found.is_reliable):
        return found
    extremes, doubts = {}, Doubts(fit.data)
    for name in EXTREMES:
        with activity(f"the {name} reading"), collected_warnings():
            own = sampled(for_reading(estimates_of(fit), doubts.extreme(name)))[0]
            table = band_table(Posterior(own, ()), ages, found.level, at=at)
        warn(each.reworded(f"(The {name} reading) {each}") for each in own.sampler_problems)
        extremes[name] = Extreme(
            own.model.records, replace(found, posterior=own, is_reliable=not own.sampler_problems), table
        )
    shared = {each.name: getattr(found, each.name) for each in fields(found)}
    shared["posterior"] = beside_typical_reading(found.posterior)
    found = FindingsWithReadings(**shared, records=fit.data, extremes=extremes)
    if found.depends_on_reading:
        text = "The finding depends on how the uncertain records are read. Settling those doubts could change it."
        warn(Caution("depends-on-reading", text))
    return found


def readings_sentences(found: Findings) -> list[str]:
    """Whether the finding depends on the reading, and each extreme's rate at the oldest age that is well observed."""
    if not isinstance(found, FindingsWithReadings):
        return []
    data, changes = found.records, found.posterior.model.form.changes_with_age
    ages = sorted(found.extremes["broad"].table["age"])
    age = next((each for each in ages[::-1] if not changes or is_well_observed(data, each)), ages[0])
    clauses = []
    for name, (reading, own, table) in found.extremes.items():
        rate = number_text(float(table["estimate"][table["age"] == age].iloc[0]), 2)
        facts = [counted(reading.n_failures, "failure")] * bool(data._n_in_doubt)
        facts += [own.finding] * found.depends_on_reading
        clauses.append(f"{rate} with {extreme_text(data, name)}" + f" ({'; '.join(facts)})" * bool(facts))
    verdict = "depends" if found.depends_on_reading else "does not depend"
    where = f"at age {number_text(float(age), 3)} " * changes
    return [f"The finding {verdict} on the reading: {where}the {data._measure.noun} is {clauses[0]}, and {clauses[1]}."]
