"""Nine components at three plants, with a log from 2012 to 2019, and the answer that was signed at the end of 2018."""

import pandas as pd

from tests.support import ROOT

STORED = ROOT / "tests/storage/version_3"
READ = ["log.csv", "--register", "register.csv", "--time-unit", "years", "--observed-from", "2012-01-01"]
# These terms would make each fit several times slower.
WITHOUT = ["outliers", "season", "vintage", "curves", "repeats", "plant"]
MODEL = [
    "--level",
    "0.8",
    "--seed",
    "1",
    "--draws",
    "500",
]
MODEL += [word for name in WITHOUT for word in ("--without", name)]
SIGNED = ["answer", *READ, "--observed-to", "2018-12-31", *MODEL]


def log():
    return pd.read_csv(STORED / "answer_log.csv", usecols=["component", "date"])


def write_log(path, table=None):
    (log() if table is None else table).to_csv(path, index=False)
