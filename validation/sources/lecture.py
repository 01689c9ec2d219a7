"""The three-system example of a reliability course's lecture 21 (26 March 2009), where w(t) = λβt^(β−1)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

import bayes_hazard as bh
from validation.figures import Erratum, Result, number, numbers

# Each system's failure times, and the end of its observation.
SYSTEMS = {"1": ([5, 12, 17], 20), "2": ([9, 23], 30), "3": ([4], 10)}

# The printed value and the right one. tests/test_validation.py derives the right ones with mpmath.
HAND_ROUNDED = {
    "Information, λλ": ("2072.9", "1998.66"),
    "Information, λβ": ("347.03", "340.765"),
    "Variance of λ": ("0.0060", "0.0062440"),
    "Covariance": ("-0.0332", "-0.033688"),
    "Variance of β": ("0.1984", "0.19759"),
    "sd of β": ("0.4454", "0.44451"),
    "sd of λ": ("0.0775", "0.07902"),
    "Correlation": ("-0.9623", "-0.9591"),
    "Plain 95% interval for β, lower": ("0.327", "0.32302"),
    "Plain 95% interval for β, upper": ("2.073", "2.06545"),
    "Plain 95% interval for λ, upper": ("0.2067", "0.20967"),
    "Log 95% interval for λ, lower": ("0.0034", "0.0032442"),
    "Log 95% interval for λ, upper": ("0.8761", "0.92536"),
}
_ROUNDING = "worked by hand from β rounded to 1.2"


def results() -> Iterator[Result]:
    fit = _fit()
    profile, plain, log = (_summary(fit, interval) for interval in ("profile", "plain", "log"))
    yield number("Σ log t", "13.6466", np.log(fit.data.failure_age).sum())
    yield number("β, read off a plot", "1.20", plain.loc["beta", "estimate"])
    yield number("β, from Minitab", "1.19423", plain.loc["beta", "estimate"])
    yield number("Scale, from Minitab", "11.3803", fit.summary(convention="minitab").loc["scale", "estimate"])
    yield number("λ", "0.0548", plain.loc["lambda", "estimate"])
    yield number("λ at β = 1.20", "0.0538", _lambda_given(fit, 1.2))
    yield number("Log likelihood", "-19.71", fit.log_likelihood)
    for end, printed in (("lower", "0.50"), ("upper", "2.25")):
        limit = profile.loc["beta", end]
        yield number(f"Profile 95% interval for β, {end}", printed, limit)
        yield number(f"Profile log likelihood at the {end} limit", "-21.63", _profile_log_likelihood(fit, limit))
    yield number("Log 95% interval for β, lower", "0.58", log.loc["beta", "lower"])
    yield number("Log 95% interval for β, upper", "2.48", log.loc["beta", "upper"])
    yield number("Plain 95% interval for λ, lower", "0", plain.loc["lambda", "lower"])
    ours = _uncertainties(fit, plain, log)
    for quantity, (printed, corrected) in HAND_ROUNDED.items():
        yield number(quantity, printed, ours[quantity], Erratum(corrected, _ROUNDING))


def recomputed() -> Iterator[Result]:
    """More digits, from a SciPy computation that shares no code with the package."""
    fit, ends = _fit(), ["lower", "upper"]
    profile = _summary(fit, "profile")
    yield number("β", "1.194234", profile.loc["beta", "estimate"])
    yield number("λ", "0.0547906", profile.loc["lambda", "estimate"])
    yield number("Scale", "11.38029", fit.summary(convention="minitab").loc["scale", "estimate"])
    yield number("Log likelihood", "-19.70976", fit.log_likelihood)
    yield numbers("Profile 95% interval for β", "0.50555 2.25393", profile.loc["beta", ends], ends)


def _fit() -> bh.MLE:
    """With t₀ = 1, our λ₀ is the lecture's λβ, and our β is the lecture's less 1."""
    rows = [(name, age, "failure") for name, (ages, _) in SYSTEMS.items() for age in ages]
    rows += [(name, end, "end") for name, (_, end) in SYSTEMS.items()]
    return bh.fit_mle(bh.read(pd.DataFrame(rows, columns=["component", "age", "event"])), "power-law", t0=1)


def _summary(fit: bh.MLE, interval: str) -> pd.DataFrame:
    return fit.summary(0.95, interval=interval, convention="power-law")


def _lambda_given(fit: bh.MLE, shape: float) -> float:
    return float(fit.lambda0_interval(beta=shape - 1)["estimate"].item() / shape)


def _profile_log_likelihood(fit: bh.MLE, shape: float) -> float:
    ages = fit.data.failure_age
    return float(np.log(_lambda_given(fit, shape) * shape * ages ** (shape - 1)).sum() - len(ages))


def _uncertainties(fit: bh.MLE, plain: pd.DataFrame, log: pd.DataFrame) -> dict[str, float]:
    rate, shape = plain.loc[["lambda", "beta"], "estimate"]
    # The derivatives of our (β, log λ₀) in the lecture's (λ, β).
    jacobian = np.array([[0, 1], [1 / rate, 1 / shape]])
    information = jacobian.T @ fit.information.to_numpy() @ jacobian
    covariance = np.linalg.inv(information)
    return {
        "Information, λλ": information[0, 0],
        "Information, λβ": information[0, 1],
        "Variance of λ": covariance[0, 0],
        "Covariance": covariance[0, 1],
        "Variance of β": covariance[1, 1],
        "sd of β": plain.loc["beta", "sd"],
        "sd of λ": plain.loc["lambda", "sd"],
        "Correlation": covariance[0, 1] / plain["sd"].prod(),
        "Plain 95% interval for β, lower": plain.loc["beta", "lower"],
        "Plain 95% interval for β, upper": plain.loc["beta", "upper"],
        "Plain 95% interval for λ, upper": plain.loc["lambda", "upper"],
        "Log 95% interval for λ, lower": log.loc["lambda", "lower"],
        "Log 95% interval for λ, upper": log.loc["lambda", "upper"],
    }
