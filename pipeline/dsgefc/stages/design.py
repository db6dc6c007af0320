"""Which vintages a study forecasts from and estimates on, and what each model sees of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from dsgefc.data.vintages import Vintages
from dsgefc.errors import ComputationError, InputError, suggest
from dsgefc.forecasting.forecaster import Sample
from dsgefc.quarters import format_quarter, format_span, parse_quarter
from dsgefc.stages.study import Study


@dataclass(frozen=True)
class Design:
    study: Study
    data: Vintages
    all_origins: list[int]
    origins: list[int]  # those selected
    models: list[str]  # those selected

    @cached_property
    def estimation_vintages(self) -> dict[int, int]:
        """For each origin, the vintage whose posterior it uses. A year without a Q1 vintage uses its first."""
        schedule, current, chosen = self.study.settings.estimation.schedule, self.all_origins[0], {}
        for origin in self.all_origins:
            if schedule == "every" or (schedule == "q1" and origin // 4 > current // 4):
                current = origin
            chosen[origin] = current
        return chosen

    @property
    def estimated(self) -> list[int]:
        return sorted({self.estimation_vintages[origin] for origin in self.origins})

    def sample(self, model: str, vintage: int, for_estimation: bool = False) -> Sample:
        """`sample.end` limits estimation only: a forecast uses all that its vintage holds."""
        variables, limits = self.study.forecasters[model].variables, self.study.settings.sample
        oldest, last = self.data.span(vintage, variables) or (vintage, vintage)
        start = oldest if limits.start is None else limits.start
        first = max(oldest, start)
        if for_estimation and limits.end is not None:
            last = min(last, limits.end)
        values = self.data.values(vintage, variables, first, last if for_estimation else vintage)
        earlier = None
        if for_estimation and (earliest := self.study.forecasters[model].earliest_quarter) is not None:
            earlier = self.data.values(vintage, variables, max(earliest, oldest), first - 1)
        return Sample(first, values, max(start + limits.presample - first, 0), earlier)

    def is_real_time(self, model: str, vintage: int, for_estimation: bool = False) -> bool:
        sample, variables = self.sample(model, vintage, for_estimation), self.study.forecasters[model].variables
        first = sample.first - (0 if sample.earlier is None else len(sample.earlier))
        own = bool(self.data.real_time(vintage, variables, first, sample.last).all())
        return own and (for_estimation or self.is_real_time(model, self.estimation_vintages[vintage], True))

    def require_origin(self, vintage: int | None, *keys: str) -> int | None:
        """The vintage named under `keys`, or the last selected origin; None if it lies outside this run."""
        if vintage is not None and vintage not in self.data.dates:
            raise self.study.document.error(keys, _no_such_vintage(vintage, self.data))
        return self.origins[-1] if vintage is None else vintage if vintage in self.origins else None


def make_design(study: Study, data: Vintages, source: Path, models: Sequence[str], vintages: Sequence[str]) -> Design:
    """`models` and `vintages` narrow the study, where they are not empty."""
    for model, forecaster in study.forecasters.items():
        for name in forecaster.variables:
            if name not in data.variables:
                remedy = "Add it, or map it to a column under `observables`."
                message = f"the observable '{name}' is missing from the data in {source}. {remedy}"
                raise study.document.error(("models", model), f"{message} {suggest(name, data.variables)}")
    for model in models:
        if model not in study.forecasters:
            raise InputError(
                f"--model: {study.document.path} has no model '{model}'. {suggest(model, study.forecasters)}"
            )
    origins = _origins(study, data)
    selected = selected_vintages(vintages)
    for vintage in set(selected) - set(origins):
        raise InputError(
            f"--vintage: {format_quarter(vintage)} is not among the origins of {study.document.path}, "
            f"{format_span(origins[0], origins[-1])}. Choose one of them, or change `origins`."
        )
    design = Design(study, data, origins, selected or origins, [m for m in study.forecasters if m in (models or [m])])
    for model in design.models:
        try:
            require_data(design.sample(model, design.estimated[-1], True), study.forecasters[model].variables, False)
        except ComputationError as problem:
            raise study.document.error(
                ("sample",), f"in vintage {format_quarter(design.estimated[-1])}, {problem}"
            ) from None
    return design


def selected_vintages(names: Sequence[str]) -> list[int]:
    try:
        return sorted(set(map(parse_quarter, names)))
    except ValueError as problem:
        raise InputError(f"--vintage: {problem}") from None


def require_data(sample: Sample, variables: Sequence[str], of_each: bool = True) -> None:
    if not np.isfinite(sample.values[sample.presample :]).any():
        raise ComputationError(
            "no data are left after the presample. Start earlier, end later or shorten the presample."
        )
    for name, column in zip(variables, sample.values.T, strict=True):
        if of_each and np.isnan(column).all():
            raise ComputationError(f"the vintage has no value of '{name}' in the sample. Add it, or change `origins`.")


def _origins(study: Study, data: Vintages) -> list[int]:
    wanted = study.settings.origins
    last = data.dates[-1] if wanted.last is None else wanted.last
    first = last if wanted.first is None else wanted.first
    for key, vintage in (("last", last), ("first", first)):
        if not data.dates[0] <= vintage <= data.dates[-1]:
            raise study.document.error(("origins", key), _no_such_vintage(vintage, data))
    if origins := [vintage for vintage in data.dates if first <= vintage <= last]:
        return origins
    message = (
        f"the data have no vintage from {format_quarter(first)} to {format_quarter(last)}. Correct `first` or `last`."
    )
    raise study.document.error(("origins",), message)


def _no_such_vintage(vintage: int, data: Vintages) -> str:
    return (
        f"the data have no vintage {format_quarter(vintage)}. "
        f"Choose within {format_span(data.dates[0], data.dates[-1])}."
    )
