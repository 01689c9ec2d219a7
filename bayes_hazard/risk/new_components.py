"""What takes the place of a component that is renewed: one of the same size and group, but perhaps of another kind."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.columns import OF_PLACES, name_words
from bayes_hazard.data.demands import alike_rows
from bayes_hazard.display import listed
from bayes_hazard.errors import InputError, collected_warnings, warn
from bayes_hazard.model.columns import Columns, linear_effects, row_codes
from bayes_hazard.model.description import Model
from bayes_hazard.model.terms.base import DateTerm, LabelTerm, Term
from bayes_hazard.model.terms.covariates import Covariates, _frame, _numbers
from bayes_hazard.model.terms.outliers import Outliers
from bayes_hazard.model.terms.vintage import Vintages
from bayes_hazard.risk.own_rates import InService

_LATELY, _FEWEST_LATELY = 0.1, 5


def _labels(model: Model) -> tuple[list[str], list[str]]:
    """The labels that act on the rate as categories, and those that act as numbers."""
    design = model.design
    categories = [*design.covariates.levels, *(term.label for term in design.further if isinstance(term, LabelTerm))]
    numbers = [name for name in design.covariates.reference if name not in (*categories, design.offset)]
    return list(dict.fromkeys(categories)), numbers


def kind_installed_lately(model: Model, windows: Ints, ages: Floats) -> dict[str, Any]:
    """For each label, the commonest value in the youngest tenth of the fleet, if it has come into favour.

    That is so if it is over twice as common there as in the older half. A new component keeps the old one's value
    of a label whose mix has not changed, and it stays in the old one's place, even if the newest plant is the best.
    """
    is_new, is_old, kind = _is_young(ages), ages >= np.median(ages), {}
    for label in _labels(model)[0]:
        values = model.records.label(label)[windows]
        value = pd.Series(values[is_new]).mode()[0]
        is_in_favour = (values[is_new] == value).mean() > 2 * (values[is_old] == value).mean()
        if is_in_favour and not name_words(label) & OF_PLACES:
            kind[label] = value
    return kind


def checked_kind(model: Model, kind: Any) -> dict[str, Any]:
    """With each label as the records spell it."""
    if not isinstance(kind, Mapping):
        raise InputError(f"kind must map labels to their values, such as {{'material': 'PVC'}}; got {kind!r}.")
    known = {name.casefold(): name for names in _labels(model) for name in names}
    if unknown := [name for name in kind if str(name).casefold() not in known]:
        has = f"only {listed(list(known.values()))}" if known else "no label"
        raise InputError(
            f"kind (--kind) names {unknown[0]!r}, but a new component's rate depends on {has} in this model. To add a "
            "label, give the answer covariates= (--covariates)."
        )
    return {known[str(name).casefold()]: value for name, value in kind.items()}


def columns_of_new(model: Model, windows: Ints, kind: Mapping[str, Any]) -> Columns:
    """The terms that `mean_factor_of_new` stands for are 0 here."""

    def of_term(term: Term) -> Columns:
        if isinstance(term, Covariates):
            return _covariates(term, windows, kind)
        if isinstance(term, DateTerm) or (isinstance(term, LabelTerm) and term.label not in kind):
            return term.columns_ahead(windows, {})
        return sparse.csr_array(term.row(kind if isinstance(term, LabelTerm) else {})[None])[0 * windows]

    return model.design.stacked(of_term)


def mean_factor_of_new(fleet: InService) -> Floats:
    """For each draw: a new component is of the latest vintages, and is as likely as any to be a very bad one."""
    factor, sizes = np.ones(len(fleet.draws)), np.exp(fleet.model.design.covariates.log_offset[fleet.windows])
    for term, place in fleet.model.design:
        if isinstance(term, Vintages | Outliers):
            like = np.flatnonzero(_is_young(fleet.ages) | isinstance(term, Outliers))
            first, row = alike_rows(row_codes(x := fleet.x[:, place][like]))
            shares = np.bincount(row, sizes[like]) / sizes[like].sum()
            factor *= np.exp(linear_effects(x[first], fleet.effects[:, place])) @ shares
    return factor


def _is_young(ages: Floats) -> Bools:
    return np.asarray(ages <= np.sort(ages)[min(max(round(_LATELY * len(ages)), _FEWEST_LATELY), len(ages)) - 1])


def _covariates(term: Covariates, windows: Ints, kind: Mapping[str, Any]) -> Floats:
    if not (given := {name: value for name, value in kind.items() if name in term.reference}):
        return term.matrix[windows]
    # A prediction at these values checks them.
    with collected_warnings() as noticed:
        term.row({**term.reference, **given})
    warn([each for each in noticed if each.code == "covariate-outside-records"])
    data, columns = term.records, {}
    for name in term.reference:
        own: Any = data.label(name) if name in term.levels else _numbers(data, name)
        columns[name] = [term._checked(name, given[name])] * len(windows) if name in given else own[windows]
    return np.asarray(term.spec.get_model_matrix(_frame(columns, term.levels)).to_numpy(float)[:, 1:] - term.origin)
