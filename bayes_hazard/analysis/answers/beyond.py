"""An answer's rate outside the observed ages, under each of the continuations that its band averages over."""

import numpy as np
import pandas as pd

from bayes_hazard.analysis.answers.findings import Interval
from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.errors import silenced_warnings
from bayes_hazard.forms.continued import CONTINUATIONS, continued_by
from bayes_hazard.model.curves import Hazard, Prediction
from bayes_hazard.model.design import Values
from bayes_hazard.options import median_and_tails


def continuations(posterior: PosteriorEstimates, ages: Floats, level: float, at: Values) -> pd.DataFrame | None:
    model, (youngest, oldest) = posterior.model, posterior.model.records.age_range
    outside = ages[(ages < youngest * (1 - 1e-9)) | (ages > oldest * (1 + 1e-9))]
    if not (len(outside) and model.form.changes_with_age):
        return None
    curve, tables = Hazard(model.form, outside), []
    with silenced_warnings():
        beta, log_multiplier = Prediction.at(model, curve, at).hazards(posterior.draws())
    for name, (weight, _) in CONTINUATIONS.items():
        band = np.quantile(curve.log_value(continued_by(name, beta), log_multiplier), median_and_tails(level), axis=0)
        ends = dict(zip(Interval._fields, model.form.rate_axis.value(band), strict=True))
        tables.append(pd.DataFrame({"age": outside, "continuation": name, "weight": weight, **ends}))
    return pd.concat(tables).sort_values("age", kind="stable", ignore_index=True)
