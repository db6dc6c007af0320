"""How far the forecasts from each month's end have missed, beside their rivals' on the same quarters."""

from collections.abc import Iterator

import pandas as pd

from dsgefc.errors import in_words
from dsgefc.evaluation.by_month import BAND
from dsgefc.report.content import ZERO, Figure, Folded, Item, Layer, Subsection, Table, Text
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import is_real_time
from dsgefc.report.words import counted

# The months that are shown, counted from the start of the quarter that is forecast.
_MONTHS = {-1: "2 before", 0: "1 before", 1: "first", 2: "second", 3: "third", 4: "1 after"}
_WHEN = {
    -1: "Over a month before the quarter began",
    0: "As the quarter began",
    1: "After the quarter's first month",
    2: "After the quarter's second month",
    3: "At the quarter's end",
    4: "A month after the quarter",
}
_TOLD_FIRST = (3, 2, 1, 4, 0, -1)
_LEAST_SHARE = 0.75  # of the quarters of the month that has the most
_NOTE = (
    "The average distance between forecast and outcome, for forecasts made at the end of each month of the quarter, "
    "and before and after it. Lower is better. Each pair is compared on the quarters that both forecast in all "
    "those months."
)


def errors_by_month(inputs: ReportInputs, model: str) -> Iterator[Item]:
    """Yield the sentences, the figure and the table that compare a model with each other one, month by month."""
    scores = inputs.table("nowcast_scores")
    if scores.empty:
        return
    scores = scores[scores["month"].isin(list(_MONTHS)) & ~scores["target"].isin(inputs.excluded_quarters)]
    scores = scores.dropna(subset="error").assign(miss=scores["error"].abs())
    own = scores[scores["model"] == model]
    present = [name for name in inputs.variables if name in set(own["variable"])]
    variables = [name for name in inputs.key_variables if name in present] or present
    # By variable and rival, a row per month. A model without rivals stands alone, as its own.
    pairs = {
        (variable, rival): pair
        for variable in variables
        for rival in [name for name in inputs.models if name != model] or [model]
        if len(pair := _paired(own[own["variable"] == variable], scores[scores["model"] == rival]))
    }
    if not pairs:
        return
    left_out = f" The quarters {inputs.excluded} are left out." if inputs.excluded_quarters else ""
    yield Subsection("How far it has missed, month by month")
    yield Text([_sentence(inputs, model, name, scores[scores["variable"] == name]) for name in variables])
    months = [month for month in _MONTHS if month in set(own["month"])]
    panels = [
        inputs.words.panel(
            variable,
            [ZERO, *_line(inputs, rival, pair["theirs"], months), *_line(inputs, model, pair["ours"], months)],
            f"against {rival}" if rival != model else "",
        )
        for (variable, rival), pair in pairs.items()
    ]
    title, ticks = f"The average miss of {model}, by month", [_MONTHS[x] for x in months]
    real_time = is_real_time(scores)
    columns = 3 if len(panels) % 3 == 0 or len(panels) > 4 else 2
    yield Figure("nowcast-errors", title, _NOTE + left_out, panels, columns, ticks, real_time=real_time)
    rows = [
        [inputs.words.as_forecast(variable), rival, _MONTHS[x.Index], f"{x.first}–{x.last}", str(x.count)]
        + [inputs.words.amount(variable, miss) for miss in (x.ours, x.theirs)]
        for (variable, rival), pair in pairs.items()
        for x in pair.itertuples()
    ]
    header = ["", "rival", "month", "quarters", "number", model, "the rival"]
    table = Table("nowcast-errors", title, _NOTE + left_out, header, rows, 4, real_time=real_time)
    yield Folded("The misses in numbers", [table])


def _paired(own: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """Return by month both average misses, and the span and the number of the quarters behind them.

    All months rest on the same quarters, or one crisis would bend the line. A month with few of them is left out.
    """
    both = own.merge(theirs, on=["variable", "target", "month"], suffixes=("", "_theirs"))
    counts = both.groupby("month")["target"].transform("size")
    both = both[counts >= _LEAST_SHARE * counts.max()]
    both = both[both.groupby("target")["month"].transform("size") == both["month"].nunique()]
    return both.groupby("month").agg(
        ours=("miss", "mean"),
        theirs=("miss_theirs", "mean"),
        first=("target", "min"),
        last=("target", "max"),
        count=("target", "size"),
    )


def _line(inputs: ReportInputs, model: str, misses: pd.Series, months: list[int]) -> list[Layer]:
    x, tint = [months.index(month) for month in misses.index], inputs.colour(model)
    return [Layer("line", x, misses.to_numpy(), tint, model), Layer("dots", x, misses.to_numpy(), tint, hint=model)]


def _sentence(inputs: ReportInputs, model: str, variable: str, scores: pd.DataFrame) -> str:
    """Say how far the model missed in the most telling month, how its rivals did, and how often its band held."""
    own = scores[scores["model"] == model]
    words, month = inputs.words, next(x for x in _TOLD_FIRST if x in set(own["month"]))
    own = own[own["month"] == month]
    miss = words.in_points(variable, words.amount(variable, own["miss"].mean()))
    sentence = (
        f"{words.name(variable)}: {_WHEN[month].lower()}, {model} has missed by {miss} on average, over "
        f"{counted(len(own), 'quarter')}."
    )
    # Paired in this month alone, they share more quarters than in the figure.
    pairs = {rival: _paired(own, scores[scores["model"] == rival]) for rival in inputs.models if rival != model}
    verdicts = [_verdict(rival, *pair.loc[month, ["ours", "theirs"]]) for rival, pair in pairs.items() if len(pair)]
    if verdicts:
        sentence += f" On the quarters that they share, it missed by {in_words(verdicts)}."
    if len(pits := own["pit"].dropna()):
        inside = ((pits - 0.5).abs() <= BAND / 2).mean()
        sentence += f" Its {BAND:.0%} band held the outcome {inside:.0%} of the time."
    return sentence


def _verdict(rival: str, ours: float, theirs: float) -> str:
    if abs(ours - theirs) <= 0.03 * theirs:
        return f"as much as {rival}"
    if ours > 2 * theirs:
        return f"over twice as much as {rival}"
    return f"{abs(ours / theirs - 1):.0%} {'less' if ours < theirs else 'more'} than {rival}"
