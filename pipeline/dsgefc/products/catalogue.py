"""The list of all results, and the columns of their tables. A new result needs a `Product`, and an entry here."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from dsgefc.products import (
    data,
    drivers,
    events,
    forecasts,
    indicators,
    issued_scores,
    layers,
    local_projections,
    measures,
    modes,
    month_ends,
    news,
    nowcast_news,
    posteriors,
    predictive_checks,
    prior_influence,
    properties,
    responses,
    scenarios,
    scores,
    simulations,
)
from dsgefc.products.product import PROVISIONAL, Product
from dsgefc.quarters import format_quarter
from dsgefc.study.study import Study

# Tables are made in this order, so a product may read the tables of those above it.
PRODUCTS: tuple[type[Product], ...] = (
    data.Observables,
    data.DataSummary,
    indicators.IndicatorSummary,
    data.ExtremeValues,
    posteriors.Posteriors,
    prior_influence.PriorInfluence,
    modes.Modes,
    forecasts.Forecasts,
    layers.Layers,
    scenarios.Scenarios,
    measures.Measures,
    events.Events,
    events.EventScores,
    scores.Scores,
    issued_scores.IssuedScores,
    nowcast_news.NowcastNews,
    month_ends.DatedForecasts,
    month_ends.NowcastScores,
    responses.Responses,
    predictive_checks.PredictiveChecks,
    modes.ModeForecasts,
    drivers.Drivers,
    news.News,
    local_projections.LocalProjections,
    simulations.Simulations,
    data.Labels,
)
COLUMNS = {name: columns for product in PRODUCTS for name, columns in product.columns.items()} | properties.COLUMNS
_DAILY = [name for product in PRODUCTS if product.daily for name in product.columns]
_QUARTERS = ("vintage", "quarter", "target", "estimated", "since", "round", "first_quarter", "last_quarter")


def versions(study: Study) -> list[Any]:
    """Return the versions of all the code that computes a study's results from its data."""
    of_work = [work.version for product in PRODUCTS for work in product.works]
    return [of_work, posteriors.SAMPLER_VERSION, [each.algorithm() for each in study.forecasters.values()]]


COLUMNS |= {PROVISIONAL + name: f"as_of {COLUMNS[name]}" for name in _DAILY}


def tidy(name: str, parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack the parts of a table, sort its rows and write its quarters like 2009Q1.

    Raises ValueError unless the parts have exactly the declared columns, so that none is dropped or added silently.
    """
    keys, values = (text.split() for text in COLUMNS[name].split("|"))
    parts = [part for part in parts if len(part)]
    if not parts:
        return pd.DataFrame(columns=keys + values)
    table = pd.concat(parts, ignore_index=True)
    if mismatched := set(table.columns) ^ {*keys, *values}:
        raise ValueError(f"the table '{name}' and its declaration differ in the columns {sorted(mismatched)}")
    table = table[keys + values].sort_values(keys, ignore_index=True)
    for column in table.columns.intersection(_QUARTERS):
        codes, quarters = pd.factorize(table[column], use_na_sentinel=False)
        table[column] = pd.Index(map(format_quarter, quarters)).take(codes)
    return table
