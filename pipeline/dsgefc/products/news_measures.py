"""From the news of each quarter to those of four quarters and of calendar years."""

import numpy as np
import pandas as pd

from dsgefc.forecasting.measures import Measure
from dsgefc.products.data_news import CURRENT, PREVIOUS, REVISIONS
from dsgefc.products.forecasts import stored_means
from dsgefc.products.product import Task
from dsgefc.store.artifacts import Store
from dsgefc.study.design import Design
from dsgefc.study.measures import known_values, shown_measures

CELL = ["target", "variable", "measure"]
ANNUAL = ("four_quarter", "calendar_year")  # a level is left out, since its base moves from round to round


def quarterly_values(design: Design, forecast: Task, store: Store) -> pd.Series:
    """Return the data of the last quarters and then a forecast's means, by target and variable."""
    known = known_values(design, forecast.vintage, _measures(design, forecast, ("quarter", *ANNUAL)))
    values = {(quarter, name): value for name in known for quarter, value in known[name].items()}
    values |= stored_means(forecast, store).to_dict()
    return pd.Series(values, dtype=float).rename_axis(CELL[:2])


def mean_measures(design: Design, forecast: Task, store: Store) -> pd.Series:
    """Return a forecast's means by CELL, as the table `measures` has them."""
    quarters, values = stored_means(forecast, store), quarterly_values(design, forecast, store)
    means = {(*cell, "quarter"): mean for cell, mean in quarters.items()}
    # The mean of a growth rate comes from the simulated paths. An average's is the average of the means.
    growth = store.table(forecast.address, "growth").set_index(["horizon", "variable", "measure"])["mean"].to_dict()
    for measure in _measures(design, forecast, ANNUAL):
        own = {quarter: value for (quarter, name), value in values.items() if name == measure.variable}
        for target in (quarter for quarter, name in quarters.index if name == measure.variable):
            cell = target - forecast.vintage, measure.variable, measure.name
            of_means = measure.at(target, own)
            means[target, *cell[1:]] = growth.get(cell, of_means) if measure.is_growth else of_means
    return pd.Series(means, dtype=float).rename_axis(CELL).dropna()


def with_annual_measures(
    quarterly: pd.DataFrame, design: Design, forecast: Task, previous: pd.Series, current: pd.Series
) -> pd.DataFrame:
    """Return the news by CELL for all that `forecast` covers, given the `mean_measures` of both ends.

    A part's effect on a measure m is m(previous + part) - m(previous), at the quarters' means. Growth compounds, and
    its mean depends a little on the uncertainty, so these effects leave a small rest. The parts share it in proportion
    to their sizes, and one that moves no quarter stays zero.
    """
    quarterly = quarterly.dropna()
    components = quarterly.columns.drop([PREVIOUS, CURRENT])
    rows = {(*cell, "quarter"): row for cell, row in zip(quarterly.index, quarterly.to_numpy(), strict=True)}
    table = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=CELL), quarterly.columns)
    effects = {}
    for measure in _measures(design, forecast, ANNUAL):
        own = quarterly[quarterly.index.get_level_values("variable") == measure.variable].droplevel("variable")
        # For each quarter the previous value, and then that value with each part added.
        moved = np.column_stack([np.zeros(len(own)), own[components]]) + own[[PREVIOUS]].to_numpy()
        by_quarter = dict(zip(own.index, moved, strict=True))
        for target in own.index:
            cell = target, measure.variable, measure.name
            values = measure.at(target, by_quarter)  # one NaN, if the measure has no value in this quarter
            if cell in previous.index and cell in current.index and np.ndim(values):
                effects[cell] = values[1:] - values[0]
    if effects:
        annual = pd.DataFrame(list(effects.values()), pd.MultiIndex.from_tuples(effects, names=CELL), components)
        sizes = annual.abs()
        sizes.loc[sizes.sum(axis=1) == 0, REVISIONS] = 1.0
        rest = (current - previous).reindex(annual.index) - annual.sum(axis=1, skipna=False)
        annual += sizes.mul(rest / sizes.sum(axis=1), axis=0)
        table = pd.concat([table, annual.assign(**{PREVIOUS: previous, CURRENT: current})])
    return table[table.index.isin(current.index)]


def _measures(design: Design, forecast: Task, names: tuple[str, ...]) -> list[Measure]:
    observables = design.study.forecasters[forecast.model].variables
    shown = shown_measures(design, forecast.model, forecast.vintage)
    return [measure for measure in shown if measure.name in names and measure.variable in observables]
