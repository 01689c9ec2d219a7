"""How much age a repair, or preventive maintenance, leaves a component with (Kijima 1989)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from bayes_hazard.forms.parameter import Axis
from bayes_hazard.options import check_choice

RepairKind = Literal["minimal", "perfect", "kijima1", "kijima2"]
KINDS = {"minimal": "minimal", "perfect": "perfect", "kijima1": "Kijima I", "kijima2": "Kijima II"}
AGE_KEPT, AGE_KEPT_BY_MAINTENANCE = "age_kept", "age_kept_by_maintenance"


class AgeKept(NamedTuple):
    """An event keeps these shares of the virtual age after the event before it, and of the gap since then."""

    of_earlier_age: Any
    of_gap: Any


@dataclass(frozen=True)
class Repairs:
    """The kinds of repair and of maintenance. If `maintenance` is None, any in the records is ignored."""

    repair: str = "minimal"
    maintenance: str | None = None

    def __post_init__(self) -> None:
        check_choice("repair", self.repair, KINDS)
        if self.maintenance is not None:
            check_choice("maintenance", self.maintenance, KINDS)

    def __str__(self) -> str:
        maintenance = f" and {KINDS[self.maintenance]} maintenance" if self.maintenance else ""
        return f"{KINDS[self.repair]} repair{maintenance}"

    @property
    def take_age_away(self) -> bool:
        return self.repair != "minimal" or self.maintenance not in (None, "minimal")

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The shares that must be estimated."""
        kinds = {AGE_KEPT: self.repair, AGE_KEPT_BY_MAINTENANCE: self.maintenance}
        return tuple(Axis(name, 0.0, 1.0, origin=0.5) for name, kind in kinds.items() if kind in ("kijima1", "kijima2"))

    def effects(self, shares: Sequence[Any]) -> tuple[AgeKept, AgeKept]:
        """The age kept by a repair and by maintenance, given a value for each of `axes`."""
        values = iter(shares)

        def effect(kind: str | None) -> AgeKept:
            share = next(values) if kind in ("kijima1", "kijima2") else float(kind != "perfect")
            return AgeKept(1.0 if kind == "kijima1" else share, share)

        return effect(self.repair), effect(self.maintenance)
