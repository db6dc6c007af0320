"""The contradictions among a scenario's assumptions that show without the model. Each raises ValueError."""

from collections.abc import Iterator, Sequence

import numpy as np

from dsgefc.base.arrays import Floats
from dsgefc.errors import in_words
from dsgefc.forecasting.conditions import TANGENTS, equation_of, named, published_values
from dsgefc.forecasting.inputs import Assumptions, Condition, Sample
from dsgefc.quarters import format_quarter

_AGREE = 1e-3  # two values agree within this share, so that a value may be rounded as people write it
_DEPENDENT = 1e-2  # weights this near to a sum of others' say nothing new; those of a year's growth vary a little
_ROUNDING = 1e-9


def independent(conditions: Sequence[Condition], sample: Sample, observables: Sequence[str]) -> list[Condition]:
    """Return the conditions without those that only repeat what others say about the same variable.

    Raises ValueError if such a condition says something else, or if a measure needs a value that the vintage lacks.
    """
    names = list(dict.fromkeys([*observables, *(condition.measure.variable for condition in conditions)]))
    repeated: list[Condition] = []
    for name in names:
        own = [condition for condition in conditions if condition.measure.variable == name]
        if len({x.quarter for x in own if x.is_quarterly}) == len(own):
            continue
        earliest = sample.last + sample.first_horizon() if name in observables else sample.first
        # The quarterly values come first, so that they are the ones that stay.
        own.sort(key=lambda condition: len(condition.measure.quarters(condition.quarter)))
        repeated += _repetitions(own, [published_values(x, sample, names) for x in own], earliest)
    return [x for x in conditions if not any(x is each for each in repeated)]


def _repetitions(conditions: Sequence[Condition], published: Sequence[Floats], earliest: int) -> Iterator[Condition]:
    """Yield those conditions on one variable that follow from the ones before. Quarters from `earliest` on are free."""
    spans = [np.array(x.measure.quarters(x.quarter)) for x in conditions]
    for condition, span, values in zip(conditions, spans, published, strict=True):
        if len(lacking := span[np.isnan(values) & (span < earliest)]):
            raise ValueError(
                f"{condition} needs the value of {format_quarter(lacking[0])}, which the sample lacks. "
                "Give a later value, or a quarterly path."
            )
    count = max((x.quarter + 1 - earliest for x in conditions), default=0)

    def equations(chosen: Sequence[int], path: Floats) -> tuple[Floats, Floats]:
        weights, totals = np.zeros((len(chosen), count)), np.zeros(len(chosen))
        for row, i in enumerate(chosen):
            equation = equation_of(conditions[i], published[i], path[np.maximum(spans[i] - earliest, 0)])
            weights[row, equation.quarters - earliest], totals[row] = equation.weights, equation.total
        return weights, totals

    kept: list[int] = []
    for i, condition in enumerate(conditions):
        path: Floats = np.zeros(count)
        weights, _ = equations([*kept, i], path)
        shares = np.linalg.lstsq(weights[:-1].T, weights[-1])[0]
        if np.abs(weights[-1] - shares @ weights[:-1]).max() > _DEPENDENT:
            kept.append(i)
            continue
        for _ in range(TANGENTS):
            path = np.linalg.lstsq(*equations(kept, path))[0].astype(float)
        values = np.where(np.isnan(published[i]), path[np.maximum(spans[i] - earliest, 0)], published[i])
        implied = float(condition.measure.value(list(values)))
        tied = [conditions[k] for k, share in zip(kept, shares, strict=True) if abs(share) > _DEPENDENT]
        if any(each.sd for each in (condition, *tied)):
            raise ValueError(f"{condition} follows from {named(tied)}, so an `sd` cannot hold. Remove one of these.")
        size = condition.value - 100 if condition.measure.name == "level" else condition.value
        if abs(implied - condition.value) > _AGREE * max(abs(size), np.abs(values).max()) + _ROUNDING:
            verb = "make" if len(tied) > 1 else "makes"
            raise ValueError(
                f"{condition} is given as {condition.value:g}, but {named(tied)} {verb} "
                f"it {implied:.5g}. Remove one of these values."
            )
        yield condition


def require_above(
    conditions: Sequence[Condition], sample: Sample, observables: Sequence[str], name: str, floor: float
) -> None:
    """Raise ValueError if a condition on the observable `name` needs a value below its lower bound."""
    for condition in conditions:
        if condition.measure.variable != name:
            continue
        published = published_values(condition, sample, observables)
        lowest = condition.measure.value(list(np.where(np.isnan(published), floor, published)))
        if condition.value < lowest:
            raise ValueError(
                f"lower_bound: the scenario puts '{name}' below its bound of {floor:g} in vintage "
                f"{format_quarter(sample.last)}, since {condition} is {condition.value:g}. Raise the path, or leave "
                "this model out of its `models`."
            )


def require_enough_shocks(assumed: Assumptions) -> None:
    """Raise ValueError if some paths give more values than their chosen shocks have free."""
    for movers, example in {x.movers: x for x in assumed.conditions if x.shocks}.items():
        dates = [x.quarter for x in assumed.conditions if x.movers == movers]
        shocks = assumed.free_shocks(example, assumed.judgement)
        # A surprise cannot move an earlier quarter, so the shocks must suffice up to each quarter.
        for last in dates[-1:] if example.is_anticipated else dates:
            needed, free = sum(x <= last for x in dates), sum(quarter <= last for quarter, _ in shocks)
            if needed <= free:
                continue
            judged = [x for x in assumed.judgement if x.shock in example.shocks and x.quarter <= last]
            why = f", since '{judged[-1].shock}' is judged in {format_quarter(judged[-1].quarter)}" if judged else ""
            verb = "have" if len(example.shocks) > 1 else "has"
            raise ValueError(
                f"up to {format_quarter(last)} the paths give {needed} {'values' if needed > 1 else 'value'}, but "
                f"{in_words(map(repr, example.shocks))} {verb} only {free} free to "
                f"meet them{why}. Give fewer values, or let more shocks move."
            )
