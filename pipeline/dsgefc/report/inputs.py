"""Everything that a report may draw on."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from dsgefc.evaluation.shared_origins import mark_shared
from dsgefc.forecasting.events import Event
from dsgefc.forecasting.layers import UNCONDITIONAL, layer_component
from dsgefc.forecasting.scenario import Scenario
from dsgefc.model.changes import DRIFT_SHOCK
from dsgefc.model.priors import Prior
from dsgefc.quarters import parse_quarter
from dsgefc.report.content import GREY, colour
from dsgefc.report.find_rounds import latest_round
from dsgefc.report.issued import issued_in
from dsgefc.report.rounds import Round, select
from dsgefc.report.words import Words, event_in_words

_MOST_IN_FOCUS = 8  # among the key variables
_FEWEST_HEADLINES = 3
# A study does not say which variable is which, so these look at names and labels. They decide what comes first.
_INFLATION = re.compile(r"infl|\b(cpi|hicp|pce|prices?|deflator)\b|^(pi|pie|dp)(obs)?\b")
_OUTPUT = re.compile(r"gdp|output|^(growth|d?y(obs)?)\b")
_INTEREST_RATE = re.compile(r"interest|(policy|bank|funds|short|cash|repo|bill) rate|euribor|^(r|i|rate|ffr) ?(obs)?\b")


@dataclass(frozen=True)
class ReportInputs:
    """All that a report is made from. Its hash tells whether the report on disk is current."""

    tables: Mapping[str, pd.DataFrame]
    models: Sequence[str]  # those selected for this run
    all_models: Sequence[str]  # of the study, whichever are selected
    pools: Sequence[str]
    excluded: str  # the targets that `summary_excluding` leaves out
    baseline: str
    variables: Sequence[str]
    focus: Sequence[str]  # the variables that get figures of their own
    origins: Sequence[str]
    first_quarter: str
    actuals: pd.DataFrame  # variable, quarter, actual, first
    actuals_rule: str
    outliers: pd.DataFrame  # variable, quarter, value: as published in the last vintage
    priors: Mapping[str, Mapping[str, Prior]]
    draws: Mapping[str, pd.DataFrame]  # of the last posterior of each model that has priors
    scenarios: Mapping[str, Scenario] = field(default_factory=dict)  # each without its bases' assumptions
    event_definitions: Mapping[str, Event] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)  # what each forecaster is, in plain words
    benchmarks: Sequence[str] = ()  # the simple rules among the models, the simplest first
    anchors: Sequence[str] = ()  # the entries that only say where a variable settles, for other models to use
    excluded_quarters: Sequence[str] = ()  # those of `excluded`, one by one
    annual: bool | None = None  # whether all quarterly rates are shown at annual rates; by default the study decides

    @classmethod
    def without_data(
        cls, tables: Mapping[str, pd.DataFrame], models: Sequence[str], variables: Sequence[str]
    ) -> "ReportInputs":
        """Return the inputs of models that were analysed or simulated without data."""
        nothing = pd.DataFrame()
        return cls(
            tables, models, models, (), "", models[0], variables, variables, (), "", nothing, "", nothing, {}, {}
        )

    def table(self, name: str, /, **equal: object) -> pd.DataFrame:
        """Return the rows of a result table in which the named columns hold the given values."""
        return select(self.tables, name, **equal)

    def colour(self, model: str) -> str:
        """Return a model's colour, the same in every figure and selection."""
        return colour(list(self.all_models).index(model))

    def by_model(self, rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
        """Return each model's rows, in the study's order."""
        present = set(rows["model"].unique()) if len(rows) else set()
        models = [model for model in self.models if model in present]
        # Each of a large figure's many panels may have one model's rows, which then need no copy.
        return [(model, rows if len(present) == 1 else rows[rows["model"] == model]) for model in models]

    def columns(self, models: int = 0) -> int:
        """Return how many panels stand side by side in a figure with one per variable and model."""
        count = models or len(self.models)
        if count <= 5:
            return max(count, 2)
        return min((5, 4), key=lambda columns: -count % columns)  # whichever leaves fewer gaps

    def outcomes(self, variable: str, first: str, last: str) -> pd.DataFrame:
        """Return a variable's outcomes from `first` through `last`."""
        rows = self.actuals[self.actuals["variable"] == variable].dropna(subset="actual")
        return rows[(rows["quarter"] >= first) & (rows["quarter"] <= last)]

    def known(self, vintage: str, variable: str) -> pd.DataFrame:
        """Return a variable's values as a vintage had them."""
        rows = self.table("observables", vintage=vintage, variable=variable)
        return rows[rows["quarter"] >= self.first_quarter]

    def decomposed(self, rows: pd.DataFrame) -> list[str]:
        """Return the variables of these rows that are key or unobserved; or all of them, if none is."""
        names = list(rows["variable"].unique())
        unobserved = [name for name in names if name not in self.variables]
        return [name for name in [*self.key_variables, *unobserved] if name in names] or names

    @cached_property
    def words(self) -> Words:
        """The names and units of variables and shocks."""
        return Words.of(self.tables, self.annual)

    @cached_property
    def events(self) -> dict[str, str]:
        """What each event is, in words."""
        return {name: event_in_words(event, self.words) for name, event in self.event_definitions.items()}

    @cached_property
    def latest(self) -> Round | None:
        """The forecast round on which the report opens, under the issued scenario."""
        return latest_round(self.tables, self.words)

    @cached_property
    def forecasters(self) -> list[str]:
        """The models among which a reader chooses: all but the anchors."""
        return [model for model in self.models if model not in self.anchors] or list(self.models)

    @cached_property
    def ranked_models(self) -> list[str]:
        """The models in the order in which they stand for the forecast: the issued one, pools, structural models."""
        issued = [issued_in(self.tables).model]
        structural = set(self.table("impulse_responses").get("model", ()))
        following = [x for x in self.models if self.latest and x in self.latest.followers]
        ranked = (*issued, *following, *self.pools, *(x for x in self.models if x in structural), *self.models)
        return [model for model in dict.fromkeys(ranked) if model in self.forecasters]

    @cached_property
    def main_model(self) -> str:
        """The model on which the report opens: the first of `ranked_models` that has a forecast."""
        forecasting = {model for _, model in self.latest.forecasts} if self.latest else set()
        return next((x for x in self.ranked_models if x in forecasting), self.models[0])

    def is_issued(self, round_: Round, model: str) -> bool:
        """Return whether a model's forecast in this round is the scenario and the model that the study issues."""
        issued = issued_in(self.tables)
        return issued.model == model and issued.scenario == round_.scenario_of(model) != UNCONDITIONAL

    def _first_like(self, pattern: re.Pattern[str]) -> list[str]:
        for name in (*self.focus, *self.variables, *(self.latest.unobserved if self.latest else ())):
            if any(pattern.search(text.lower().replace("_", " ")) for text in (name, self.words.name(name))):
                return [name]
        return []

    @cached_property
    def price_variables(self) -> list[str]:
        """The variables that readers follow quarter by quarter against a target: those that have one, or inflation."""
        targeted = [name for name, measure in (self.latest.targets if self.latest else ()) if measure != "level"]
        targeted = [name for name in targeted if name in self.variables]
        return list(dict.fromkeys([*targeted, *self._first_like(_INFLATION)]))

    @cached_property
    def headline_variables(self) -> list[str]:
        """The variables of the opening sentences: inflation, growth and the interest rate, or the first in focus."""
        found = dict.fromkeys([*self.price_variables, *self._first_like(_OUTPUT), *self._first_like(_INTEREST_RATE)])
        others = [name for name in self.focus if name not in found]
        rates_first = sorted(found, key=lambda name: name not in self.words.growth)
        return [*rates_first, *others[: max(_FEWEST_HEADLINES - len(found), 0)]]

    @cached_property
    def key_variables(self) -> list[str]:
        """The variables that every section for readers shows, however many models there are."""
        assumed = self.latest.assumed(self.main_model) if self.latest else []
        return list(dict.fromkeys([*self.headline_variables, *self.focus[:_MOST_IN_FOCUS], *assumed]))

    @cached_property
    def shock_colours(self) -> dict[str, str]:
        """The one colour of each shock and each group of shocks, by its label.

        A group has the colour of its first shock. The study's scenarios follow the shocks.
        """
        tables = [self.table(name) for name in ("variance_decomposition", "impulse_responses", "scenario_shocks")]
        shocks = {shock for rows in tables if len(rows) for shock in rows["shock"].unique()}
        own = sorted(name for name in shocks if not name.startswith(DRIFT_SHOCK))
        names = [*map(self.words.name, own), *map(layer_component, self.scenarios)]
        colours = {name: colour(place) for place, name in enumerate(names)}
        groups = self.table("forecast_decomposition").reindex(columns=["component", "group"]).drop_duplicates()
        for shock, group in groups[groups["component"].isin(own)].to_numpy():
            colours.setdefault(self.words.name(group), colours[self.words.name(shock)])
        return colours

    def layer_colour(self, scenario: str) -> str:
        """Return the colour of what a scenario adds to its base."""
        # The record may hold a scenario that the study no longer has.
        return self.shock_colours.get(layer_component(scenario), GREY)

    @cached_property
    def outcome_of(self) -> dict[tuple[str, int], float]:
        """The outcomes by variable and quarter."""
        rows = self.actuals.dropna(subset="actual")
        return {(x.variable, parse_quarter(x.quarter)): x.actual for x in rows.itertuples()}

    @cached_property
    def scored(self) -> list[str]:
        """The variables in focus that have scores, then the joint groups."""
        names = dict.fromkeys(self.table("summary").get("variable", ()))
        return [name for name in self.focus if name in names] + [name for name in names if name not in self.variables]

    def shared_scores(self, variable: str) -> pd.DataFrame:
        """Return a variable's scores of the ranked models, on the origins that they all share."""
        return self._shared[self._shared["variable"] == variable]

    @cached_property
    def _shared(self) -> pd.DataFrame:
        marked = mark_shared(self.table("scores"), self.baseline)
        return marked[marked["ranked"] & marked["shared"]]
