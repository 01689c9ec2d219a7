"""Draw the manual's figures. With names as arguments, such as `forms shrinkage`, it draws only those."""

import contextlib
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import bayes_hazard as bh
from bayes_hazard.report.style import BLUE, GREY, VERMILION

DOCS = Path(__file__).resolve().parent
DPI = 90


def panels(rows: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    figure, axes = plt.subplots(
        rows, columns, figsize=(7.6, height), layout="constrained", sharex=True, sharey=True, squeeze=False
    )
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, list(axes.flat)


def answer() -> None:
    bh.answer(bh.datasets.valves(), seed=1).plot().figure.savefig(DOCS / "answer.png", dpi=DPI)


def comparison() -> None:
    data = bh.datasets.valves()
    posterior = bh.fit_bayes(data, "exponential", method="exact", seed=1)
    bh.compare(posterior, bh.fit_mle(data, "exponential")).plot()[0].figure.savefig(DOCS / "comparison.png", dpi=DPI)


def tutorial() -> None:
    """The tutorial's own code draws its figure."""
    code = re.findall(r"```python\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.DOTALL)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(DOCS / "tutorial", folder, dirs_exist_ok=True)
        exec("\n".join(code), {})
        shutil.copy("rate.png", DOCS / "tutorial")


def windows() -> None:
    """Four made-up components, each with its windows and its failures."""
    components = {
        "Observed from new": ([(0, 10)], [3.1, 7.4]),
        "Late entry": ([(4, 12)], [6.2, 9.5, 11.0]),
        "A gap in observation": ([(0, 3), (6, 11)], [1.8, 8.6]),
        "Replaced at a failure": ([(0, 8)], [4.7, 8]),
    }
    figure, (ax,) = panels(1, 1, 2.7)
    for row, (stretches, failures) in enumerate(components.values()):
        (life,) = ax.plot([0, stretches[-1][1]], [row, row], ":", color=GREY)
        for stretch in stretches:
            (window,) = ax.plot(stretch, [row, row], color=BLUE, linewidth=5, solid_capstyle="butt")
        (failure,) = ax.plot(failures, [row] * len(failures), "X", color=VERMILION, markersize=11, mec="white")
        ending = "failure-censored" if failures[-1] == stretches[-1][1] else "time-censored"
        ax.text(stretches[-1][1] + 0.3, row, ending, va="center", color=GREY)
    ax.set_yticks(range(len(components)), list(components))
    ax.set(xlabel="Age (years)", xlim=(0, 15), ylim=(3.5, -0.5))
    names = ["Window", "In service, but not observed", "Failure"]
    figure.legend([window, life, failure], names, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(DOCS / "windows.png", dpi=DPI)


def forms() -> None:
    """Two examples of each form."""
    age = np.linspace(0.003, 1, 400)
    piece = np.searchsorted([0.35, 0.7], age)
    examples = {
        "exponential": (0.5 * np.exp(1.7 * age), 2 * np.exp(-1.7 * age)),
        "linear": (0.5 + 2 * age, 2 - 1.5 * age),
        "weibull": (2.5 * age**0.6, 0.5 * age**-0.45),
        "piecewise": (np.array([0.7, 1.1, 2.4])[piece], np.array([2, 0.5, 0.9])[piece]),
        "threshold": (0.8 * np.exp(2.5 * np.maximum(age - 0.5, 0)), 1.8 * np.exp(-2 * np.maximum(age - 0.3, 0))),
        "spline": (0.6 * np.exp(5 * (age - 0.45) ** 2), 1.9 * np.exp(-4 * (age - 0.5) ** 2)),
    }
    figure, axes = panels(2, 3, 3.8)
    for ax, (name, (first, second)) in zip(axes, examples.items(), strict=True):
        ax.plot(age, first, color=BLUE)
        ax.plot(age, second, "--", color=VERMILION)
        ax.set(title=name, xlim=(0, 1), ylim=(0, 3), xticks=[0], yticks=[0])
    figure.supxlabel("Age", fontsize="medium")
    figure.supylabel("Failure rate", fontsize="medium")
    figure.savefig(DOCS / "forms.png", dpi=DPI)


def virtual_age() -> None:
    """One component with repairs at the same three ages, under each kind of repair."""
    kept, times = 0.5, [0.0, 4.0, 7.0, 9.0, 11.0]
    after_repair: dict[str, Callable[[float, float], float]] = {
        "minimal": lambda age, gap: age + gap,
        "kijima1, q = 0.5": lambda age, gap: age + kept * gap,
        "kijima2, q = 0.5": lambda age, gap: kept * (age + gap),
        "perfect": lambda age, gap: 0.0,
    }
    figure, axes = panels(1, 4, 2.6)
    for ax, (name, repair) in zip(axes, after_repair.items(), strict=True):
        ages = [0.0]
        for gap in np.diff(times):
            ages += [ages[-1] + gap, repair(ages[-1], gap)]
        ax.plot([0, times[-1]], [0, times[-1]], ":", color=GREY)
        ax.plot(np.repeat(times, 2)[1:-1], ages[:-1], color=BLUE)
        ax.plot(times[1:-1], ages[1:-2:2], "X", color=VERMILION, markersize=9, mec="white")
        ax.set(title=name, xlim=(0, 11), ylim=(0, 11), xticks=times[:-1])
    axes[0].set_ylabel("Virtual age (years)")
    figure.supxlabel("Real age (years), with repairs at 4, 7 and 9", fontsize="medium")
    figure.savefig(DOCS / "virtual-age.png", dpi=DPI)


def age_and_date() -> None:
    """The two ways of comparing old with young, on the plane of date and age."""
    figure, (ax,) = panels(1, 1, 3.4)
    ax.axvspan(2012, 2024, color="#EEEEEE")
    ax.text(2018, 24.5, "Period of the records", ha="center", color=GREY)
    for installed in range(2000, 2021, 5):
        ax.plot([installed, 2024], [0, 2024 - installed], color=GREY, linewidth=0.8)
    for color, tail, tip in ((BLUE, (2022, 2), (2022, 22)), (VERMILION, (2012, 7), (2020, 15))):
        arrow = {"arrowstyle": "-|>", "color": color, "linewidth": 2.5, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", tip, tail, arrowprops=arrow)
    ax.plot([2022] * 4, range(2, 18, 5), "o", color=BLUE, markersize=5)
    ax.text(2024.4, 12, "Components at one date:\nage and vintage differ", color=BLUE, va="center")
    label = "A component's own past:\nage and date both change"
    ax.annotate(label, (2015, 10), (2000.5, 16), color=VERMILION, arrowprops={"arrowstyle": "-", "color": VERMILION})
    ax.set(xlabel="Date", ylabel="Age (years)", xlim=(2000, 2034), ylim=(0, 27), xticks=range(2000, 2025, 4))
    figure.savefig(DOCS / "age-and-date.png", dpi=DPI)


def shrinkage() -> None:
    """Each simulated plant's rate at one age, estimated separately and by partial pooling."""
    fleet, age = bh.datasets.simulated_fleet(), 12
    pooled = bh.fit_bayes(fleet, "weibull", group="plant", vary="rate", method="laplace", seed=1)
    separate = bh.fit_mle(fleet, "weibull", group="plant")
    plants = sorted(set(fleet.label("plant")))
    alone, together = (
        np.array([fit.hazard([age], for_group=plant)["estimate"].iloc[0] for plant in plants])
        for fit in (separate, pooled)
    )
    order, rows = np.argsort(alone), np.arange(len(plants))
    figure, (ax,) = panels(1, 1, 3.8)
    ax.hlines(rows, alone[order], together[order], color=GREY, linewidth=1)
    ax.plot(alone[order], rows, "o", color=VERMILION, mfc="white", label="Separate estimate")
    ax.plot(together[order], rows, "o", color=BLUE, label="Partially pooled")
    ax.axvline(pooled.hazard([age])["estimate"].iloc[0], color=GREY, linestyle=":", label="Typical plant")
    failures = [fleet.select(plant, by="plant").n_failures for plant in plants]
    ax.set_yticks(rows, [f"{plants[each]} ({failures[each]})" for each in order])
    ax.set(xlabel=f"Failure rate at age {age} (per year)", ylabel="Plant (its number of failures)", xlim=(0, None))
    ax.legend(loc="lower right", frameon=False)
    figure.savefig(DOCS / "shrinkage.png", dpi=DPI)


if __name__ == "__main__":
    for draw in (answer, comparison, tutorial, windows, forms, virtual_age, age_and_date, shrinkage):
        if draw.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            draw()
