"""Example data."""

from __future__ import annotations

from dataclasses import replace
from importlib import resources

import numpy as np

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.reading import read

__all__ = ["valves"]


def valves() -> FailureData:
    """Sixteen motor-operated valves of a two-unit nuclear plant, with the label `plant`. Ages are in hours.

    From Atwood (1990), User's Guide to PHAZE, EGG-SSRE-9017, figure 1.

    >>> valves().n_failures
    47
    """
    with resources.as_file(resources.files("bayes_hazard.data") / "examples" / "valves.dat") as path:
        data = read(path)
    plant = [f"Unit {name.removeprefix('MOV-')[0]}" for name in data.label("component")]
    return replace(data, labels={"plant": np.array(plant, dtype=object)})
