"""What the terminal shows a modeller: moments, variance decompositions and checks of the priors and the model."""

import textwrap
from collections.abc import Iterator, Mapping

import pandas as pd

from dsgefc.report.sections.checks import check_table, influence_sentences
from dsgefc.report.sections.properties import moment_tables
from dsgefc.report.words import Words
from dsgefc_cli.text import WIDTH, noted_table, pivot

Tables = Mapping[str, pd.DataFrame]
_MOST_COLUMNS = 10  # of a matrix that still fits the terminal


def moments(tables: Tables) -> Iterator[str]:
    """Yield each model's moments, and its correlations if they fit."""
    for model, rows in tables["moments"].groupby("model", sort=False):
        yield from map(noted_table, moment_tables(rows))
        if 1 < rows["variable"].nunique() <= _MOST_COLUMNS:
            correlations = _in_order(rows[rows["moment"] == "correlation"], "variable", "other")
            yield f"Correlations in '{model}'\n" + pivot(correlations, ["variable"], "other", "q50")


def variance_decomposition(tables: Tables) -> Iterator[str]:
    """Yield each model's shares at the longest horizon, of the shocks that explain most."""
    for model, rows in tables["variance_decomposition"].dropna(subset="mean").groupby("model", sort=False):
        horizon = rows["horizon"].max()
        rows = rows[rows["horizon"] == horizon]
        largest = rows.groupby("shock")["mean"].mean().nlargest(_MOST_COLUMNS).index
        vintage = f", vintage {rows['vintage'].iloc[0]}" if "vintage" in rows else ""
        span = "unconditional" if horizon == float("inf") else f"at {horizon:.0f} quarters"
        some = f", the {_MOST_COLUMNS} largest shocks" if rows["shock"].nunique() > _MOST_COLUMNS else ""
        shares = _in_order(rows[rows["shock"].isin(largest)], "variable", "shock")
        title = f"Variance decomposition of '{model}'{vintage}: {span}, in percent{some}\n"
        yield title + pivot(shares, ["variable"], "shock", "mean", ".1f")


def predictive_checks(tables: Tables) -> Iterator[str]:
    """Yield the data's moments beside each model's, and what the data did to the priors."""
    for model, rows in tables["predictive_checks"].groupby("model", sort=False):
        yield noted_table(check_table(model, rows, Words(None)))
    yield from prior_influence(tables)


def prior_influence(tables: Tables) -> Iterator[str]:
    """Yield the parameters that the data hardly moved, and those that conflict with their priors."""
    for sentence in influence_sentences(tables.get("prior_influence", pd.DataFrame())):
        yield textwrap.fill(sentence, WIDTH)


def _in_order(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Return the rows so that a pivot keeps these columns' order, which is the model file's."""
    return rows.assign(**{name: pd.Categorical(rows[name], rows[name].unique()) for name in columns})
