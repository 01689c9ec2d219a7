"""The files of PRA codes, for the export of one fit and for that of a batch."""

from abc import ABC, abstractmethod

from bayes_hazard.errors import Caution
from bayes_hazard.files import PathLike, write_text
from bayes_hazard.provenance import Provenance, provenance
from bayes_hazard.risk import open_psa, saphire
from bayes_hazard.risk.basic_events import BasicEvent


class ExportFiles(ABC):
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]

    @abstractmethod
    def _events(self, name: str | None) -> list[BasicEvent]:
        """An event for each row of the table. `name` is how their names start."""

    @property
    def _provenance(self) -> Provenance:
        return provenance(getattr(self, "sources", ()))

    def to_open_psa(self, path: PathLike, name: str | None = None) -> None:
        """Write an Open-PSA file, with a parameter for each row of the table. Rates are converted to per hour.

        Parameters
        ----------
        path : str or path-like
            The XML file to write.
        name : str, optional
            How the parameters' names start.
        """
        if name is not None:
            open_psa.check_name(name)
        notes = [*self.notes, *(f"Warning: {message}" for message in self.warnings)]
        events = [
            each._replace(stem=f"_{each.stem}") if each.stem[0].isdigit() else each for each in self._events(name)
        ]
        write_text(path, open_psa.open_psa_text(events, notes, self._provenance))

    def to_saphire(
        self,
        path: PathLike,
        name: str | None = None,
        *,
        project: str = saphire.PROJECT,
        mission_time: float | None = None,
        test_interval: float | None = None,
    ) -> None:
        """Write SAPHIRE basic events such as `RATE-AT-50000`, to a .BEI file and a .BED file beside it.

        The files follow SAPHIRE's manual for version 7. They have not been loaded into SAPHIRE. Rates are
        converted to per hour.

        Parameters
        ----------
        path : str or path-like
            The path of either file, or of both without their ending.
        name : str, optional
            How the events' names start. Two events whose names agree in their first 24 characters are refused.
        project : str, default "PROJECT"
            The name of the SAPHIRE project that is to load them.
        mission_time : float, optional
            For a rate, the hours for which the equipment must run. By default 24.
        test_interval : float, optional
            In place of `mission_time`, the hours between the tests of standby equipment.
        """
        if name is not None:
            saphire.check_name(name)
        events = self._events(name)
        calculation = saphire.Calculation.of(mission_time, test_interval, not all(each.on_demand for each in events))
        saphire.write_saphire(events, path, project, calculation, self._provenance)
