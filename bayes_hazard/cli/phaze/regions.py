"""CI + and CI O: joint regions for β and λ₀."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from bayes_hazard.cli.phaze import plots, text
from bayes_hazard.cli.phaze.session import Session
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.model.region import Region
from bayes_hazard.options import Likelihood

ROWS = 21


def show_regions(session: Session, level: float, overlay: bool) -> pd.DataFrame:
    """Print each region's rows and one plot of them all. Returns the figures for a plot file."""
    session.turn("LE", True)
    session.estimate()
    likelihoods: list[Likelihood] = ["conditional", "full"]
    regions, ends, outlines = [], [], []
    for fit in map(session.fit, likelihoods if overlay else [likelihoods[session.switches["AN"]]]):
        region = fit.region(level)
        low, high = _finite_span(fit, region)
        rows = _rows(fit, region, high, low)
        _show_rows(session, fit, region, rows)
        regions.append(region)
        ends += [low, high]
        # Even steps in β would give an ellipse pointed ends.
        outlines.append((region.to_frame() if fit.likelihood == "full" else rows).assign(region=region.name))
    session.console.say(plots.region_plot(regions, min(ends), max(ends)))
    if overlay:
        session.console.say(
            "/ conditional region   \\ ellipse   X both",
            f"{regions[1].share_inside(regions[0]):.0%} of the ellipse lies inside the conditional region.",
        )
    return pd.concat(outlines)


def _finite_span(fit: MLE, region: Region) -> tuple[float, float]:
    """The β to show. A linear region can be open on one side; it is then shown as far past the MLE as before it."""
    low, high = region.beta[0], region.beta[-1]
    # With no finite MLE, show enough for the hazard to change tenfold.
    tenfold = 10 / fit.data.age_range[1]
    if math.inf in region.cut_at:
        high = low + max(2 * (fit.beta - low) if math.isfinite(fit.beta) else abs(low), tenfold)
    if -math.inf in region.cut_at:
        low = high - max(2 * (high - fit.beta) if math.isfinite(fit.beta) else abs(high), tenfold)
    return low, high


def _rows(fit: MLE, region: Region, first: float, last: float) -> pd.DataFrame:
    betas = np.linspace(first, last, ROWS)
    with np.errstate(over="ignore"):
        if fit.likelihood == "full":
            limits = np.exp([np.interp(betas, region.beta, edge) for edge in (region.log_lower, region.log_upper)])
        else:
            # The region's two intervals share the chance of a miss (the guide's Table 2).
            intervals = pd.concat(fit.lambda0_interval((1 + region.level) / 2, beta=beta) for beta in betas)
            limits = intervals[["lower", "upper"]].to_numpy().T
    return pd.DataFrame({"beta": betas, "lower": limits[0], "upper": limits[1]})


def _show_rows(session: Session, fit: MLE, region: Region, rows: pd.DataFrame) -> None:
    headings = {"beta": "beta", "lower": "Lower lambda0", "upper": "Upper lambda0"}
    session.console.say(
        f"Joint {text.percent(region.level)} {region.name} for beta and lambda0 ({fit.likelihood} likelihood)",
        text.table({heading: text.numbers(rows[name]) for name, heading in headings.items()}),
    )
    for end in region.cut_at:
        if math.isinf(end):
            session.console.say(f"The region goes on to beta = {text.number(end)}. Only part of it is shown.")
        else:
            session.console.say(f"The region is cut off at the bound beta = {text.number(end)}.")
