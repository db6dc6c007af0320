"""A DSGE model, under any way of forming expectations, as a forecaster."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from dsgefc.base import plugins
from dsgefc.base.arrays import Floats
from dsgefc.base.departures import Departure
from dsgefc.errors import InputError, suggest
from dsgefc.estimation.posterior import estimate, posterior_mode
from dsgefc.estimation.result import Posterior, parameter_draws
from dsgefc.estimation.settings import Estimation
from dsgefc.estimation.target import Target
from dsgefc.forecasters.dsge.settings import DsgeSettings
from dsgefc.forecasters.forecaster import Context, EstimationInputs, Forecaster, Needs, Origin, OriginDay
from dsgefc.forecasters.from_data import DataForecast, DataForecaster
from dsgefc.forecasters.outlooks import Outlooks
from dsgefc.forecasters.structural import INITIAL_BELIEFS, StructuralModel
from dsgefc.forecasting.distribution import Prediction
from dsgefc.forecasting.inputs import ForecastInputs, Sample
from dsgefc.forecasting.normal_mixture import evenly
from dsgefc.forecasting.predict import predict
from dsgefc.forecasting.settings import LowerBound
from dsgefc.model.model import Model
from dsgefc.model.priors import Prior
from dsgefc.statespace.review import review
from dsgefc.statespace.scheme import Scheme

_CHECKED_DRAWS = 1000  # the draws in which the safeguards of learning are counted


@dataclass(frozen=True)
class ModelFileForecaster(DataForecaster):
    """What the forecasters that rest on a model file share."""

    main_key = "file"

    economy: StructuralModel

    @property
    def dsge_model(self) -> StructuralModel:
        return self.economy

    @property
    def needs(self) -> Needs:
        earliest = self.economy.expectations.earliest_quarter
        return Needs(posterior=True, earliest_quarter=earliest, clock=self.economy.counts_rows)

    @property
    def priors(self) -> Mapping[str, Prior]:
        return self.economy.model.priors

    @property
    def departures(self) -> Sequence[Departure]:
        return self.economy.model.departures

    def is_real_time(self, origin: OriginDay, informs_others: bool) -> bool:
        """A mode file does not say on which data it was estimated, so these may be later than any origin."""
        point = self.economy.model.point
        return point is None or not point.is_stored

    def included_files(self) -> dict[str, Path]:
        model = self.economy.model
        found = {}
        folder = model.path.parent.resolve()
        for path in model.includes:
            if not path.resolve().is_relative_to(folder):
                raise InputError(f"{model.path}: includes {path}, from outside its own folder. Move that file inside.")
            found[path.resolve().relative_to(folder).as_posix()] = path
        return found

    def algorithm(self) -> Any:
        return [super().algorithm(), plugins.algorithm_of(self.economy.expectations)]

    def signature(self) -> Any:
        return self.economy.signature()

    def for_estimation(self, settings: Estimation) -> tuple[Forecaster, Estimation]:
        return self, settings.for_sampler()

    def estimation_cost(self) -> float:
        per_parameter = (0.8 if self.economy.expectations.learns else 0.2) + (0.4 if self.economy.changes else 0.0)
        return 0.1 + len(self.priors) * per_parameter


@dataclass(frozen=True)
class DsgeForecaster(ModelFileForecaster):
    """p(y(T+h) | data) = ∫ p(y(T+h) | θ, data) p(θ | data) dθ, whose integrand is normal (Warne 2023)."""

    Settings = DsgeSettings

    lower_bound: LowerBound | None = None

    @classmethod
    def from_settings(cls, settings: DsgeSettings, context: Context) -> Self:
        economy = settings.load(context.folder)
        if bound := settings.lower_bound:
            own = economy.model.unchanged or economy.model
            names = {"variable": (bound.variable, economy.variables), "shock": (bound.shock, own.shocks)}
            for key, (name, known) in names.items():
                if name not in known:
                    raise InputError(f"lower_bound.{key}: the model has no '{name}'. {suggest(name, known)}")
        economy = dataclasses.replace(economy, recalibrated=partial(_recalibrated, settings, context.folder))
        return cls(economy.variables, economy, bound)

    @cached_property
    def structural_model(self) -> StructuralModel:
        return dataclasses.replace(self.economy, lower_bound=self.lower_bound) if self.lower_bound else self.economy

    @property
    def departures(self) -> Sequence[Departure]:
        model, filtering = self.economy.model, self.economy.model.filtering
        asked = {"`lik_init`": filtering.start != "stationary", "`filter_initial_state`": bool(filtering.initial_state)}
        unfollowed = [
            Departure(
                "unfollowed_options",
                f"{model.path}: {option} is not followed under the scheme '{self.economy.expectations.scheme}', whose "
                "filter starts from the stationary distribution under the initial beliefs. Remove it from the file.",
            )
            for option, is_asked in asked.items()
            if is_asked and not self.economy.scheme.follows_start
        ]
        return [*model.departures, *unfollowed]

    @property
    def auxiliary(self) -> Sequence[str]:
        return list(self.economy.changes.anchors.values()) if self.economy.changes else ()

    def lower_bounds(self, vintage: int) -> Mapping[str, float]:
        bound = self.structural_model.forecast_bound(vintage)
        return {bound.rate_name: bound.value} if bound else {}

    def plan(self, origin: Origin) -> DataForecast | None:
        """The work holds the bound only up to this vintage, so that a later value leaves earlier forecasts valid."""
        return DataForecaster.plan(self._with_bound_in(range(origin.sample.first, origin.vintage + 1)), origin)

    def on_sample(self, sample: Sample) -> Self:
        """Keep the bound only where the rate is at it. If it never is, an unbounded entry has the same posterior."""
        if (floor := self.structural_model.floor(sample)) is None:
            return self
        censored = sample.first + np.flatnonzero(np.isfinite(floor.least_pushes(sample.values)))
        return self._with_bound_in(censored.tolist())

    def review(self, sample: Sample) -> list[str]:
        economy = self.economy
        if sample.earlier is not None:
            economy.expectations.require_earlier_data(sample.earlier)
        self._require_support(sample)
        values = economy.demeaned_values(sample)
        if economy.changes and economy.model.unchanged:
            # The file is reviewed by itself, so that a drift cannot hide what is wrong with it.
            scheme = economy.expectations.build(economy.model.unchanged)
            columns = economy.changes.observed
            warnings = review(scheme, values[:, : len(columns)], columns, list(economy.changes.parameters()))
        else:
            warnings = review(economy.scheme, values, self.variables)
        if self.lower_bound:
            no_data = Sample(sample.first, values[:0], 0)
            (history,) = economy.histories(economy.model.reference_values(), no_data, 0)
            if not history.status[0]:
                self.structural_model.bound_at(0.0).require_impact(history, InputError)
        return warnings

    def _require_support(self, sample: Sample) -> None:
        """Raise InputError if the entry or its file asks for something that the expectations scheme cannot follow."""
        model, scheme, name = self.economy.model, self.economy.scheme, self.economy.expectations.scheme
        if model.volatility and not scheme.follows_volatility:
            raise InputError(f"the scheme '{name}' follows neither `volatility` nor `errors: t`. Remove those keys.")
        asked = {
            "`prefilter`": model.filtering.demeans,
            "`heteroskedastic_shocks`": model.filtering.scales,
            "a rate at its `lower_bound`": self.on_sample(sample).lower_bound,
        }
        for what, is_asked in asked.items():
            if is_asked and not scheme.follows_sample:
                raise InputError(f"the filter of the scheme '{name}' does not know {what}. Remove one of the two.")
        for shock, loadings in model.shock_loadings.items():
            is_dependent = loadings[shock] == model.formulas.zero and set(loadings.values()) != {model.formulas.zero}
            if is_dependent and any(scale.shock in loadings for scale in model.filtering.scales):
                raise InputError(
                    f"{model.path}: heteroskedastic_shocks cannot rescale '{shock}' or the shocks with which it is "
                    "perfectly correlated. Write them as one shock."
                )

    def estimate(self, inputs: EstimationInputs) -> Posterior:
        sample = inputs.sample
        tables = self.economy.spreads(sample) | self.economy.sample_means(sample)
        if self.economy.expectations.fixes_initial_beliefs:
            tables[INITIAL_BELIEFS] = _initial_beliefs(self.structural_model.estimated(tables), sample, inputs.rng)
        economy = self.structural_model.estimated(tables)
        target = Target(economy.scheme_for(sample), sample.data, sample.presample, inputs.journal)
        found = estimate(target, inputs.settings, inputs.rng, inputs.progress)
        shares = economy.guarded_shares(parameter_draws(found.draws, _CHECKED_DRAWS), sample)
        return dataclasses.replace(found, fit=found.fit | shares, tables={**found.tables, **tables})

    def predict(self, inputs: ForecastInputs) -> Prediction:
        """Beliefs stop updating with the vintage's data: neither conditions nor simulated paths move them."""
        sample, draws = inputs.sample, inputs.settings.draws
        theta = parameter_draws(inputs.estimates["draws"], draws)
        bound = self.structural_model.forecast_bound(sample.last)
        is_volatile = bool(self.economy.model.volatility)
        if is_volatile or bound:
            # Each draw gets one path of the rate and of the volatilities, so a calibrated model needs them too.
            theta = evenly(theta, draws)
        outlooks = Outlooks(self.structural_model, inputs)
        return predict(outlooks.of(theta), outlooks.start, len(theta), inputs, bound, is_volatile)

    def _with_bound_in(self, quarters: Sequence[int]) -> Self:
        bound = self.lower_bound and self.lower_bound.within(quarters)
        return self if bound == self.lower_bound else dataclasses.replace(self, lower_bound=bound)


def _recalibrated(settings: DsgeSettings, folder: Path, values: Mapping[str, float]) -> Model:
    """Return an entry's model as if these values stood under its `calibrate`."""
    return settings.model_copy(update={"calibrate": {**settings.calibrate, **values}}).load(folder).model


def _initial_beliefs(economy: StructuralModel, sample: Sample, rng: np.random.Generator) -> pd.DataFrame:
    """Return the table of the beliefs that are fixed before sampling, from the sample or from the data before it."""

    def find_mode(scheme: Scheme, data: Floats, presample: int) -> Floats:
        placed = economy.placed(scheme, sample) if sample.earlier is None else scheme
        return posterior_mode(Target(placed, data, presample), rng)

    means = economy.column_means()
    data = dataclasses.replace(sample, values=sample.values - means).data
    earlier = None if sample.earlier is None else sample.earlier - means
    beliefs = economy.expectations.initial_beliefs(economy.model, data, sample.presample, earlier, find_mode)
    return pd.DataFrame(beliefs).rename(columns=str)
