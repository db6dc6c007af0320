"""A structural model's laws of motion for one forecast, with the variables and the rule that a scenario asks for."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from dsgefc.base.arrays import Floats
from dsgefc.errors import ComputationError
from dsgefc.forecasters.rule_change import RuleChange
from dsgefc.forecasters.structural import CHUNK, StructuralModel
from dsgefc.forecasting.inputs import ForecastInputs, conditions_of
from dsgefc.forecasting.outlook import Outlook

_LEAST_SOLVED = 0.5  # the share of the draws that another rule must solve, for these to stand for the posterior


@dataclass(frozen=True)
class Outlooks:
    """The source of a model's `Outlook` for any draws. `inputs.estimates` holds what was fixed before sampling."""

    unestimated: StructuralModel
    inputs: ForecastInputs

    @cached_property
    def economy(self) -> StructuralModel:
        """The model as it was estimated."""
        return self.unestimated.estimated(self.inputs.estimates)

    @cached_property
    def start(self) -> int:
        """The row of the sample in which the outlooks begin.

        That is before the first forecast if a measure needs the past of an unobserved variable, or if another rule
        needs lags that were no states before.
        """
        sample, assumed = self.inputs.sample, self.inputs.assumptions
        needed = [self.inputs.quarters.start]
        if assumed:
            hidden = [x for x in assumed.conditions if x.measure.variable not in self.inputs.variables]
            needed += [x.measure.quarters(x.quarter).start for x in hidden]
            needed += [assumed.opening - self.rule.new_lags] if self.rule else []
        start = min(needed) - sample.first
        if start < 0:
            raise ComputationError("the scenario needs quarters from before the sample. Start the sample earlier.")
        if start == 0 and self.economy.model.filtering.start == "wide" and self.economy.scheme.follows_start:
            raise ComputationError("under `lik_init=2`, the sample's first quarter cannot be forecast. Start earlier.")
        return start

    def of(self, theta: Floats) -> Iterator[Outlook]:
        """Yield the outlooks of theta[draw, parameter], a few draws at a time.

        Raises ComputationError at the end if another rule leaves most of the draws without a solution.
        """
        economy, inputs, assumed, rule = self.economy, self.inputs, self.inputs.assumptions, self.rule
        given = [x.measure.variable for x in conditions_of(assumed)]
        hidden = list(dict.fromkeys(x for x in (*inputs.unobserved, *given) if x not in inputs.variables))
        foreseen = len(inputs.quarters) if assumed and assumed.announcement is not None else 0
        first = inputs.sample.first + self.start
        histories = economy.histories(theta, inputs.sample, self.start, bool(hidden or rule), 0 if rule else foreseen)
        codes: list[int] = []  # under the other rule, of the draws that the estimated one solves
        previous = None
        for k, history in enumerate(histories):
            if history is not previous:  # a calibrated model repeats its one history
                outlook = Outlook(history, history, history.steady)
                if assumed and rule:
                    outlook = rule.outlook(history, theta[k * CHUNK :][:CHUNK], assumed.opening - first, foreseen)
                lead = inputs.quarters.start - first
                estimated, followed = economy.announced(history, lead), economy.announced(outlook.followed, lead)
                outlook = dataclasses.replace(outlook, estimated=estimated, followed=followed)
                outlook, previous = outlook.observing(hidden, economy.model.variables), history
            codes += outlook.status[history.status == 0].tolist()
            yield outlook
        if rule:
            rule.require_solutions(codes, _LEAST_SOLVED)

    @cached_property
    def rule(self) -> RuleChange | None:
        """The change of the parameters, if the scenario has one."""
        rule = self.inputs.assumptions.rule if self.inputs.assumptions else None
        if rule is None:
            return None
        after = dataclasses.replace(self.unestimated, model=rule.model).estimated(self.inputs.estimates)
        return RuleChange(self.economy, after, rule.values)
