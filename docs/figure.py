"""Draw the README's figure."""

from pathlib import Path

import bayes_hazard as bh

data = bh.datasets.valves()
axes = bh.compare(bh.fit_bayes(data, "exponential", seed=1), bh.fit_mle(data, "exponential")).plot()
axes[0].figure.savefig(Path(__file__).with_name("comparison.png"), dpi=90)
