"""For modellers: which model scores best, how surely, and how often calibration is rejected."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dsgefc.errors import in_words
from dsgefc.evaluation.validity import FEWEST_ORIGINS
from dsgefc.quarters import consecutive_runs
from dsgefc.report.content import SIGNIFICANCE, Table
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import is_real_time
from dsgefc.report.words import plural, span

_MOST_VERDICTS = 4
_TIE = 1e-8  # between mean log scores, whose differences have no units


class Lead(NamedTuple):
    """The model with the best log score at a horizon, whether its lead is significant, and over how many origins."""

    horizon: int
    best: str
    is_significant: bool
    is_tested: bool  # by a test whose p-value holds
    origins: int
    models: int  # how many were ranked
    has_baseline: bool  # whether the baseline was among them


def verdict_sentences(inputs: ReportInputs) -> list[str]:
    """Return sentences on which model scores best for each variable, and on how often calibration is rejected."""
    if not inputs.scored:
        return []
    sentences = []
    for variable in inputs.scored[:_MOST_VERDICTS]:
        name = inputs.words.name(variable) + ("" if variable in inputs.variables else " jointly")
        if leads := _leads(inputs, variable):
            sentences.append(f"{name}: {_winners(leads, inputs.baseline)}")
    return [*sentences, *_set_apart(inputs), *_calibration(inputs)]


def error_sentences(inputs: ReportInputs) -> Iterator[str]:
    """Yield each forecaster's mean error and RMSE over all horizons, for the first variables in focus."""
    for variable in inputs.scored[:_MOST_VERDICTS]:
        parts = []
        for model, rows in inputs.by_model(inputs.shared_scores(variable).dropna(subset="error")):
            mean, rmse = rows["error"].mean(), (rows["error"] ** 2).mean() ** 0.5
            bias = f"{inputs.words.amount(variable, abs(mean))} too {'high' if mean < 0 else 'low'}"
            parts.append(f"`{model}` has an RMSE of {inputs.words.amount(variable, rmse)}, and is {bias} on average")
        if parts:
            yield f"{inputs.words.with_unit(variable)}, over all horizons: {'; '.join(parts)}."


def verdict_table(inputs: ReportInputs) -> Iterator[Table]:
    """Yield the table of the model with the best log score by variable and horizon, if there is one to show."""
    summary = inputs.table("summary")
    leads = {}
    for name in dict.fromkeys([*inputs.scored, *summary.get("variable", ())]):
        if own := {lead.horizon: lead for lead in _leads(inputs, name)}:
            leads[name] = own
    if not leads:
        return
    horizons = sorted({horizon for own in leads.values() for horizon in own})
    rows, strong = [], set()
    for i, (name, own) in enumerate(leads.items()):
        rows.append([inputs.words.name(name), *(own[h].best if h in own else "-" for h in horizons)])
        strong |= {(i, j) for j, h in enumerate(horizons, 1) if h in own and own[h].is_significant}
    rows.append(["origins", *(span(own[h].origins for own in leads.values() if h in own) for h in horizons)])
    note = (
        "By log score, on the origins that the ranked models share. Bold: the lead over the baseline, "
        f"{inputs.baseline}, is significant at 5% (Diebold-Mariano), allowing for the number of rivals; where the "
        "baseline is best, its lead over the runner-up."
    )
    title = "The best density forecast"
    header = ["horizon", *map(str, horizons)]
    yield Table("best-model", title, note, header, rows, strong=frozenset(strong), real_time=is_real_time(summary))


def _leads(inputs: ReportInputs, variable: str) -> list[Lead]:
    scores = inputs.shared_scores(variable)
    tests = inputs.table("comparisons", variable=variable, loss="log_score", test="dm")
    cdfs = tests.dropna(subset="p_value").set_index(["model", "horizon"])["cdf"]
    records = inputs.table("summary", variable=variable, ranked=True).groupby("horizon")["n_own"].max()
    leads = []
    for horizon, rows in scores[scores["horizon"] >= 0].groupby("horizon"):
        shared = rows.pivot(index="vintage", columns="model", values="log_score").dropna(axis=1)
        n = len(shared)
        means = shared.mean().dropna().sort_values(ascending=False, kind="stable")
        is_best = np.isclose(means, means.max(), rtol=0, atol=_TIE)
        # A few origins picked from a longer record say nothing about that record.
        if is_best.all() or n < min(FEWEST_ORIGINS, records[horizon]):
            continue
        best = next(model for model in inputs.models if model in means.index[is_best])
        is_baseline = best == inputs.baseline
        cdf = cdfs.get((means.drop(best).index[0] if is_baseline else best, horizon), np.nan)
        # The best of several rivals beats the baseline by chance more often than one named in advance (Bonferroni).
        level = SIGNIFICANCE if is_baseline else SIGNIFICANCE / (len(means) - 1)
        is_tested = not np.isnan(cdf) and n >= FEWEST_ORIGINS
        is_significant = is_tested and (cdf if is_baseline else 1 - cdf) < level / 2
        leads.append(Lead(int(horizon), best, bool(is_significant), is_tested, n, len(means), inputs.baseline in means))
    return leads


def _winners(leads: Sequence[Lead], baseline: str) -> str:
    """Return, in words, which model scores best at which horizons, how surely, and on how many origins."""
    parts = []
    for model in dict.fromkeys(lead.best for lead in leads):
        own = [lead for lead in leads if lead.best == model]
        where = f"{plural('horizon', len(own))} {_ranges([lead.horizon for lead in own])}"
        parts.append(f"{model} scores best at {where}, {_how_surely(own, baseline)}")
    counts = [lead.origins for lead in leads]
    if max(counts) < FEWEST_ORIGINS:
        return f"{'; '.join(parts)}; with only {max(counts)} origin(s), nothing is certain."
    return f"{'; '.join(parts)}. That rests on {span(counts)} shared origins."


def _how_surely(leads: Sequence[Lead], baseline: str) -> str:
    """Return a clause on whether one model's leads are significant."""
    significant = [lead.horizon for lead in leads if lead.is_significant]
    if not significant and not any(lead.has_baseline for lead in leads):
        return f"but the baseline, {baseline}, lacks the log scores to test that"
    if not any(lead.is_tested for lead in leads):
        return "though no test holds here that could tell that from chance"
    if not significant:
        return "though that could be chance"
    # Among several models, only the lead over the baseline is tested.
    is_pairwise = all(lead.models == 2 and lead.has_baseline for lead in leads) or leads[0].best == baseline
    clause = "significantly so" if is_pairwise else f"significantly above {baseline}"
    return clause if len(significant) == len(leads) else f"{clause} at {_ranges(significant)}"


def _set_apart(inputs: ReportInputs) -> Iterator[str]:
    for model, rows in inputs.by_model(inputs.table("summary", ranked=False)):
        is_everywhere = len(rows) == len(inputs.table("summary", model=model))
        yield (
            f"{model} is {'not' if is_everywhere else 'not everywhere'} ranked, since it shares too few origins with "
            f"the others. Under Accuracy it stands beside {' or '.join(rows['reference'].unique())}, "
            f"on the {span(rows['n'])} that the two share."
        )


def _calibration(inputs: ReportInputs) -> Iterator[str]:
    tests = inputs.table("calibration", test="amisano_geweke_overlapping").dropna(subset="p_value")
    by_model = inputs.by_model(tests[tests["variable"].isin(inputs.scored) & (tests["horizon"] >= 0)])
    if counts := [f"{(rows['p_value'] < SIGNIFICANCE).sum()} of {len(rows)} for {model}" for model, rows in by_model]:
        yield f"Calibration is rejected at 5% in this many of the variables and horizons: {', '.join(counts)}."


def _ranges(numbers: Sequence[int]) -> str:
    """Write the numbers 0, 1, 2, 5 as "0–2 and 5"."""
    return in_words(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in consecutive_runs(numbers))
