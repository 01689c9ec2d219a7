"""The methods of an answer that look further ahead."""

from collections.abc import Mapping
from typing import Any, Literal

from bayes_hazard.analysis.answers.cautions import Doubt
from bayes_hazard.analysis.planning.basis import Basis
from bayes_hazard.analysis.planning.options import OutlookOptions
from bayes_hazard.analysis.planning.outlook import Outlook
from bayes_hazard.analysis.planning.projection import outlook
from bayes_hazard.analysis.planning.watchlist import Watchlist, watchlist
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.errors import Caution


class Planning:
    fit: Posterior
    level: float
    warnings: tuple[Caution, ...]
    _doubts: tuple[Doubt, ...]

    @property
    def _for_planning(self) -> Basis:
        return Basis.of(self.fit, self.level, self._doubts, self.warnings)

    def watchlist(self, period: float | None = None, per: str | None = None, *, backtest: bool = True) -> Watchlist:
        """List the components in service, worst first, for a coming period.

        Parameters
        ----------
        period : float, optional
            The length of the period, in the records' time unit. The default is a year.
        per : str, optional
            A label, such as a length or a cost. The components are then ranked by their failures for each unit of it.
        backtest : bool, default True
            Whether to refit to an earlier date, and compare that list with two simple rules on the failures since.

        Returns
        -------
        Watchlist
            Its `table` has each `component`, with its `expected` failures, its `probability` of at least one, and `why`
            it ranks there. If the answer has failed a check, only the order is given.

        Examples
        --------
        >>> import bayes_hazard as bh
        >>> answer = bh.answer(bh.datasets.valves(), seed=1, backtest=False)
        >>> len(answer.watchlist(8766, backtest=False).table)
        12
        """
        return watchlist(self._for_planning, period, per, backtest)

    def outlook(
        self,
        years: int = 10,
        renew: float | None = None,
        *,
        by: Literal["year", "month"] = "year",
        order: Literal["worst", "oldest"] | None = None,
        per: str | None = None,
        kind: Mapping[str, Any] | None = None,
        failure_cost: float | None = None,
        renewal_cost: float | None = None,
        discount: float | None = None,
        trend_years: float | None = None,
    ) -> Outlook:
        """Forecast the failures of each coming year, and weigh a yearly renewal of part of the fleet.

        Parameters
        ----------
        years : int, default 10
            How many years to look ahead.
        renew : float, optional
            The share of the fleet that is renewed at the start of each year, such as 0.01. With costs, the default is
            the share that costs least.
        by : {"year", "month"}, default "year"
            The step of the tables.
        order : {"worst", "oldest"}, optional
            Which components are renewed first. The default is the worst, by their expected failures in the next year.
        per : str, optional
            A label, such as a length. The share, the order of the worst and the cost of renewal are then by its units.
        kind : mapping, optional
            The labels of the new components, such as `{"material": "PVC"}`. They keep the old ones' other labels, and
            with `{}` all of them. The default is the kind installed lately.
        failure_cost : float, optional
            The cost of one failure.
        renewal_cost : float, optional
            The cost of renewing one component, or one unit of `per`.
        discount : float, optional
            The yearly discount rate of the costs, such as 0.03. By default there is none.
        trend_years : float, optional
            How long any calendar trend is carried on before it is held. The default is half the length of the records,
            but from one to five years.

        Returns
        -------
        Outlook
            Its `table` has each `year`, with the `estimate`, `lower` and `upper` of its failures and their running
            `total`. With renewal it has `renewed`, `avoided` and `level_share`, and with costs `best_share`.

        Raises
        ------
        NotApplicableError
            If the records cannot bear a year's forecast, or the answer has failed a check.
        """
        options = OutlookOptions(years, renew, by, order, per, kind, failure_cost, renewal_cost, discount, trend_years)
        return outlook(self._for_planning, options)
