"""Checks a study against its data, and finds its origins there."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from dsgefc.data.indicators.history import Indicators
from dsgefc.data.vintage_days import days_in
from dsgefc.data.vintages import Vintages
from dsgefc.errors import ComputationError, InputError, suggest
from dsgefc.quarters import format_quarter, format_span
from dsgefc.study.design import Design, listed_outliers, no_such_vintage, selected_vintages
from dsgefc.study.study import Study


def make_design(
    study: Study,
    tables: Mapping[str, pd.DataFrame],
    source: Path,
    models: Sequence[str],
    vintages: Sequence[str],
    why_no_earlier: str = "",
    indicators: Indicators | None = None,
) -> Design:
    """Check a study against the tables of `ingest`, and return its design. Any `models` and `vintages` narrow it."""
    data = Vintages(tables["observables"])
    study = study.with_columns(data.variables)
    for model, forecaster in study.forecasters.items():
        for name in forecaster.variables:
            if name not in data.variables:
                key = study.settings.models[model].columns_key
                remedy = f"Add it, or name its column under `{key}`."
                message = f"the observable '{name}' is missing from the data in {source}. {remedy}"
                raise study.document.error(("models", model), f"{message} {suggest(name, data.variables)}")
    for model in models:
        if model not in study.forecasters:
            raise InputError(
                f"--model: {study.document.path} has no model '{model}'. {suggest(model, study.forecasters)}"
            )
    origins = _origins(study, data, why_no_earlier)
    selected = selected_vintages(vintages)
    if unknown := set(selected) - set(origins):
        raise InputError(
            f"--vintage: {format_quarter(min(unknown))} is not among the origins of {study.document.path}, "
            f"{format_span(origins[0], origins[-1])}. Choose one of them, or change `origins`."
        )
    design = Design(
        study,
        data,
        data.with_outliers(tables["outliers"]),
        origins,
        selected or origins,
        [model for model in study.forecasters if model in models or not models],
        tables.get("series"),
        listed_outliers(tables),
        days_in(tables),
        indicators,
    )
    for model in (name for name in design.models if study.forecasters[name].needs.data):
        vintage = design.estimated(model)[-1]
        try:
            design.sample(model, vintage, for_estimation=True).require_data()
        except ComputationError as problem:
            raise study.document.error(("sample",), f"in vintage {format_quarter(vintage)}, {problem}") from None
    return design


def _origins(study: Study, data: Vintages, why_no_earlier: str) -> list[int]:
    wanted = study.settings.origins
    last = data.dates[-1] if wanted.last is None else wanted.last
    first = last if wanted.first is None else wanted.first
    for key, vintage in (("last", last), ("first", first)):
        if not data.dates[0] <= vintage <= data.dates[-1]:
            why = why_no_earlier if vintage < data.dates[0] else ""
            raise study.document.error(("origins", key), f"{no_such_vintage(vintage, data)} {why}".rstrip())
    if origins := [vintage for vintage in data.dates if first <= vintage <= last and vintage not in wanted.skip]:
        return origins
    if wanted.skip and first <= last:
        raise study.document.error(("origins", "skip"), "leaves no origin. Skip fewer vintages.")
    span = f"from {format_quarter(first)} to {format_quarter(last)}"
    raise study.document.error(("origins",), f"the data have no vintage {span}. Correct `first` or `last`.")
