"""A diesel engine of USS Halfbeak (Ascher and Feingold 1984), with the figures of Meeker and Escobar's SMRD."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import bayes_hazard as bh
from validation.figures import Result, number


def results(folder: Path) -> Iterator[Result]:
    data = bh.read(folder / "halfbeak.csv")
    power_law = bh.fit_mle(data, "power-law").summary(convention="minitab")
    yield number("Shape", "2.760", power_law.loc["shape", "estimate"])
    yield number("sd of the shape", "0.3276", power_law.loc["shape", "sd"])
    yield number("Scale", "5.447", power_law.loc["scale", "estimate"])
    log_linear = bh.fit_mle(data, "log-linear").summary(convention="log-linear")["estimate"]
    yield number("Log-linear α", "-1.4275", log_linear["alpha"])
    yield number("Log-linear β", "0.1493", log_linear["beta"])
    statistics = bh.checks.trend(data).tests["statistic"]
    for test, printed in (("Laplace", "7.5960"), ("Lewis-Robinson", "4.7035"), ("MIL-HDBK-189", "51.444")):
        yield number(test, printed, statistics[test])
