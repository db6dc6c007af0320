"""The sentences with which the report opens: inflation against its target, growth by year, and the interest rate."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from dsgefc.errors import in_words
from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.quarters import format_quarter, parse_quarter
from dsgefc.report.content import number
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.issued import issued_in
from dsgefc.report.rounds import Round, Year
from dsgefc.report.sections.round_tables import year_form
from dsgefc.report.words import names, with_its_unit, with_short_unit

_MOST_YEARS = 3


def answer(inputs: ReportInputs, round_: Round, variable: str, model: str) -> str:
    """Return a sentence or two on one model's forecast of a variable; nothing if it has none."""
    if round_.is_growth(variable) and variable not in inputs.price_variables and coming_years(round_, variable, model):
        return _by_year(round_, variable, model)
    measure = round_.usual_measure(variable)
    has_measure = round_.path(variable, model, measure).statistics
    return _by_quarter(round_, variable, model, measure if has_measure else "quarter")


def whose_forecast(inputs: ReportInputs, round_: Round, model: str) -> str:
    """Return the sentence that says which forecast this is: the issued one, or a model's own."""
    if round_.scenario == UNCONDITIONAL:
        return f"This is `{model}`'s own forecast from {round_.title}, with no assumptions or judgement added."
    if model not in round_.followers:
        return f"This is not the issued forecast, but `{model}`'s own from {round_.title}, without assumptions."
    issued = issued_in(inputs.tables)
    assumed = f"`{model}` under the assumptions of {names(issued.layers)}"
    if inputs.is_issued(round_, model):
        return f"This is the issued forecast, from {round_.title}: that of {assumed}."
    return f"This is the forecast of {assumed}, from {round_.title}. The issued one is `{issued.model}`'s."


def coming_years(round_: Round, variable: str, model: str) -> list[Year]:
    """Return the first few calendar years of a forecast, from that of the vintage on."""
    this_year = parse_quarter(round_.vintage) // 4
    return [x for x in round_.years(variable, model) if not x.is_data and x.year >= this_year][:_MOST_YEARS]


def a_year_ahead(round_: Round, quarters: Iterable[int]) -> int:
    """Return the one of these quarters that lies nearest to a year after the vintage's."""
    return min(quarters, key=lambda quarter: abs(quarter - parse_quarter(round_.vintage) - 4))


def headline_period(
    inputs: ReportInputs, round_: Round, variable: str, available: Mapping[str, Sequence[int]]
) -> Iterator[tuple[str, int]]:
    """Yield the measure and the quarter of the one figure that best stands for a variable's forecast, if there is one.

    That is this or the coming calendar year for growth, and a year ahead for the others. `available` holds the
    quarters by measure.
    """
    if round_.is_growth(variable) and variable not in inputs.price_variables and available.get("calendar_year"):
        # From a first, second or third quarter that is the year under way, and from a fourth the next.
        ends, start = available["calendar_year"], parse_quarter(round_.vintage)
        yield "calendar_year", min(ends, key=lambda end: abs(end - start - 2.75))
        return
    for measure in (round_.usual_measure(variable), "quarter"):
        if available.get(measure):
            yield measure, a_year_ahead(round_, available[measure])
            return


def _by_year(round_: Round, variable: str, model: str) -> str:
    coming, form = coming_years(round_, variable, model), year_form(round_, variable)
    figures = in_words(f"{number(x.mean, form)}% in {x.year}" for x in coming)
    text = f"{round_.words.name(variable)} is expected to be {figures}"
    for before in (x for x in round_.years(variable, model) if x.year == coming[0].year - 1):
        text += f", after {'' if before.is_data else 'an estimated '}{number(before.mean, form)}% in {before.year}"
    return f"{text}."


def _by_quarter(round_: Round, variable: str, model: str, measure: str) -> str:
    """Say where a measure stands, where it turns or stands a year ahead, and where it ends."""
    words, path = round_.words, round_.path(variable, model, measure)
    means, unit = path.means, words.unit(variable, measure)
    if not means:
        return ""

    def figure(value: float) -> str:
        return words.amount(variable, value, 1, measure=measure)

    def short(value: float) -> str:
        return with_short_unit(figure(value), unit)

    def dated(quarter: int) -> str:
        return f"{short(means[quarter])} in {format_quarter(quarter)}"

    before = round_.history(variable, model, measure, min(means) - 1).get(min(means) - 1)
    if before is None:
        text = f"{words.with_unit(variable, unit)} is"
    else:
        was = "was" if variable in round_.known else "is put at"
        value = with_its_unit(figure(before), unit)
        text = f"{words.name(variable)} {was} {value} in {format_quarter(min(means) - 1)}. It is"
    last, later = max(means), a_year_ahead(round_, means)
    shown = {quarter: float(figure(mean)) for quarter, mean in means.items()}
    ends = [shown[last], shown[min(means)] if before is None else float(figure(before))]
    top, bottom = max(means, key=means.__getitem__), min(means, key=means.__getitem__)
    given = round_.given(variable, model, measure)
    if shown[top] > max(ends):
        text += f" expected to peak at {dated(top)}, and to be {dated(last)}"
    elif shown[bottom] < min(ends):
        text += f" expected to fall to a low of {dated(bottom)}, and to be {dated(last)}"
    else:
        text += f" expected to be {in_words(map(dated, dict.fromkeys([later, last])))}"
    if not math.isnan(path.target):
        target = f"{words.factor(variable, measure) * path.target:g}"
        text += f", against a target of {with_short_unit(target, unit)}"
    text += "."
    if given:
        text += f" Its path is an assumption {'in' if len(given) == 1 else 'up to'} {format_quarter(max(given))}."
    return text
