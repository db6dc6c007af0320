"""The tables of fit, scores and tests, which the report and the terminal share."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from dsgefc.errors import in_words
from dsgefc.model.model import POINT_METHODS
from dsgefc.report.content import Table, decimals_for, number, precise
from dsgefc.report.rounds import is_real_time
from dsgefc.report.words import Words

_FIT = {
    "log_likelihood": ("at mode", ".2f"),
    "log_ml": ("bridge", ".2f"),
    "log_ml_se": ("s.e.", ".2f"),
    "log_ml_mhm": ("harmonic", ".2f"),
    "log_ml_laplace": ("Laplace", ".2f"),
    "min_ess": ("min ESS", ".0f"),
    "max_rhat": ("max R-hat", ".3f"),
}
_CALIBRATION = {
    "amisano_geweke": "Amisano-Geweke",
    "amisano_geweke_overlapping": "the same, for overlap",
    "ks_uniform": "KS, uniform PIT",
    "ks_normal_approximation": "KS, normal log score",
}
_NO_TESTS = pd.DataFrame(columns=["model", "baseline", "horizon", "loss", "test", "n", "cdf"])

Block = tuple[str, pd.DataFrame, str, str]  # a label, its rows, their column and its format


def fit_table(fit: pd.DataFrame) -> Table:
    """Return the table of likelihoods and convergence, a row per model and vintage.

    A benchmark evaluates no likelihood and may be estimated every quarter, so it shows only its last vintage and any
    that did not converge.
    """
    fit = fit[(fit["evaluations"] > 0) | ~fit["model"].duplicated(keep="last") | ~fit["converged"]]
    rows = []
    for row in fit.to_dict("records"):
        numbers = [number(row[column], form) for column, (_, form) in _FIT.items()]
        rows.append([row["model"], row["vintage"], *numbers, "yes" if row["converged"] else "NO"])
    header = ["model", "vintage", *(label for label, _ in _FIT.values()), "converged"]
    note = "The log-likelihood at the mode, then the log marginal likelihood by three estimators."
    note = " ".join([note, *point_sentences(fit)])
    return Table("fit", "Fit and convergence", note, header, rows, 2, real_time=is_real_time(fit))


def point_sentences(fit: pd.DataFrame) -> list[str]:
    """Return the sentences that name the models whose estimate is one point, and not a posterior."""
    points = fit.loc[fit["method"].isin(POINT_METHODS), ["model", "method"]].drop_duplicates()
    if points.empty:
        return []
    models = in_words(f"{model} ({method})" for model, method in points.itertuples(index=False))
    return [
        f"The forecasts of {models} rest on one value of each parameter, and allow for no uncertainty about it.",
        f"For a posterior, give --set models.{points['model'].iloc[0]}.estimate=posterior.",
    ]


def posterior_table(priors: pd.DataFrame, posterior: pd.DataFrame, order: Sequence[str] | None = None) -> Table:
    """Return one model's priors beside its posterior on one vintage, from their rows in the result tables."""
    model, vintage = posterior[["model", "vintage"]].iloc[0]
    if posterior["q05"].isna().all():
        title = f"Point estimates of {model}, vintage {vintage}"
        note = "Standard errors come from the curvature at the estimate, and are left out if it lies on a bound."
        columns = {"mode": "estimate", "sd": "s.e."}
    else:
        title = f"Prior and posterior of {model}, vintage {vintage}"
        note = "The prior's moments ignore its bounds."
        columns = {"mode": "posterior mode", "mean": "mean", "sd": "sd", "q05": "5%", "q95": "95%"}
        columns |= {"ess": "ESS", "rhat": "R-hat"}
    priors, estimates = priors.set_index("parameter"), posterior.set_index("parameter")
    lines = []
    for name in order or priors.index:
        prior = priors.loc[name]
        numbers = [
            number(x, ".0f") if key == "ess" else precise(x) for key, x in estimates.loc[name, list(columns)].items()
        ]
        lines.append([name, prior["shape"], precise(prior["mean"]), precise(prior["sd"]), *numbers])
    header = ["", "prior", "mean", "sd", *columns.values()]
    return Table(f"posterior-{model}", title, note, header, lines, 2, real_time=is_real_time(posterior))


def accuracy_tables(
    summary: pd.DataFrame, comparisons: pd.DataFrame, variable: str, models: Sequence[str], words: Words
) -> Iterator[Table]:
    """Yield one variable's errors, scores and tests by horizon: for the ranked models, then each other model."""
    rows = _as_shown(summary, variable, words)
    tests = comparisons[comparisons["variable"] == variable]
    note = (
        "Errors are actual minus forecast. Log scores (higher is better) and CRPS (lower is better) are sums over the "
        "n origins that the models share."
    )
    if len(tests):
        note += (
            f" A Diebold-Mariano (DM) or Amisano-Giacomini (AG) cdf near 0 favours {tests['baseline'].iloc[0]}. "
            "A test uses all the origins that its two models share, and is left out where they are too few."
        )
    if (tests["note"] == "convention").any():
        note += " These cdfs follow the study's own lags and critical values, so they do not show significance."
    if words.factor(variable) != 1:
        note += " Log scores are those of the quarterly rates."
    title = f"Accuracy: {words.with_unit(variable)}"
    yield from _like_with_like(f"accuracy-{variable}", title, note, rows, tests, models)


def excluding_tables(
    summary: pd.DataFrame, variable: str, models: Sequence[str], excluded: str, words: Words
) -> Iterator[Table]:
    """Yield one variable's errors and scores from a summary without the quarters that `excluded` names."""
    title = f"Accuracy without {excluded}: {words.with_unit(variable)}"
    note = "Forecasts of those quarters are left out. Sums are over the n other origins that the models share."
    rows = _as_shown(summary, variable, words)
    yield from _like_with_like(f"accuracy-excluding-{variable}", title, note, rows, _NO_TESTS, models)


def _as_shown(summary: pd.DataFrame, variable: str, words: Words) -> pd.DataFrame:
    """Return a variable's rows of a summary, with its errors and its CRPS in the unit in which it is shown."""
    rows = summary[summary["variable"] == variable]
    sizes = [column for column in rows if column.removeprefix("reference_") in ("mean_error", "rmse", "crps")]
    return rows.assign(**{column: words.factor(variable) * rows[column] for column in sizes})


def coverage_table(coverage: pd.DataFrame, variable: str, models: Sequence[str], words: Words) -> Table:
    """Return the share of one variable's outcomes in each band wider than 50%, with its test, by model and horizon."""
    rows = coverage[coverage["variable"] == variable]
    blocks: list[Block] = [("n", rows, "n", ".0f")]
    for level, own in rows[rows["level"] > 0.5].groupby("level"):
        blocks += [(f"inside the {level:.0%} band", own, "share", ".0%"), ("  p-value", own, "p_value", ".2f")]
    note = "The share of outcomes within each central band, on each model's own n origins, "
    note += "and a test that it is the stated one, where that test holds."
    return _by_horizon(f"coverage-{variable}", f"Coverage: {words.name(variable)}", note, rows, blocks, models)


def calibration_table(calibration: pd.DataFrame, variable: str, models: Sequence[str], words: Words) -> Table:
    """Return one variable's calibration statistics and their p-values, by model and horizon."""
    rows = calibration[calibration["variable"] == variable]
    blocks: list[Block] = [("n", rows[rows["test"] == "ks_uniform"], "n", ".0f")]
    for test, label in _CALIBRATION.items():
        own = rows[rows["test"] == test]
        blocks += [(label, own, "statistic", ".2f"), ("  p-value", own, "p_value", ".2f")]
    note = (
        "A p-value is left out where it does not hold: with too few forecasts, with outcomes on a point mass such as a "
        "lower bound, and for the first and third tests beyond one step. The last statistic has none. It measures how "
        "far a normal distribution would have given other log scores."
    )
    return _by_horizon(f"calibration-{variable}", f"Calibration: {words.name(variable)}", note, rows, blocks, models)


def _like_with_like(
    name: str, title: str, note: str, rows: pd.DataFrame, tests: pd.DataFrame, models: Sequence[str]
) -> Iterator[Table]:
    """Yield the table of the ranked models, and one for each other model beside its reference on the same origins."""
    if len(ranked := rows[rows["ranked"]]):
        yield _by_horizon(name, title, note, ranked, _accuracy_blocks(ranked, tests), models)
    for model, own in rows[~rows["ranked"]].groupby("model"):
        figures = {column: own[f"reference_{column}"] for column in own if f"reference_{column}" in own}
        both = pd.concat([own, own.assign(model=own["reference"], n_own=own["n"], **figures)])
        reason = (
            f"{model} shares too few origins with the others to be ranked among them. Here it stands beside "
            f"{' or '.join(own['reference'].unique())} on the n origins that the two share; "
            "the table summary_own has each model on all of its own."
        )
        if len(tests):
            reason += f" A cdf near 0 favours {tests['baseline'].iloc[0]}."
        heading = f"{title}, {model} set apart"
        yield _by_horizon(f"{name}-apart-{model}", heading, reason, both, _accuracy_blocks(both, tests), models)


def _accuracy_blocks(rows: pd.DataFrame, tests: pd.DataFrame) -> list[Block]:
    """Return the blocks for summary rows that rest on the same origins, with the tests among those models."""
    shown = rows[["model", "horizon", "n"]].rename(columns={"n": "n_shown"})
    tests = tests[list(_NO_TESTS)].dropna(subset="cdf")
    if len(tests):
        tests = tests.merge(shown).merge(shown.rename(columns={"model": "baseline"}))

    def test(loss: str, name: str) -> list[Block]:
        if tests.empty:
            return []
        own = tests[(tests["loss"] == loss) & (tests["test"] == name)]
        cdfs = (f"  {name.upper()} cdf", own, "cdf", ".2f")
        counts = own[own["model"].isin(own.loc[own["n"] != own["n_shown"], "model"])]  # where a test has more origins
        return [("  n tested", counts, "n", ".0f"), cdfs] if name == "dm" else [cdfs]

    errors = _decimals(rows["rmse"], 3)
    longer = rows.loc[rows["n_own"] > rows["n"], "model"]
    return [
        ("n", rows.assign(model=""), "n", ".0f"),
        ("  of its own", rows[rows["model"].isin(longer)], "n_own", ".0f"),
        ("mean error", rows, "mean_error", errors),
        ("RMSE", rows, "rmse", errors),
        *test("squared_error", "dm"),
        ("log score", rows, "log_score", ".2f"),
        *test("log_score", "dm"),
        *test("log_score", "ag"),
        ("CRPS" if rows["rmse"].notna().any() else "energy score", rows, "crps", _decimals(rows["crps"], 2)),
        *test("crps", "dm"),
    ]


def _decimals(values: pd.Series, least: int) -> str:
    """Return a format that shows three digits of a typical value, so that small units do not round a ranking away."""
    return f".{decimals_for(values.median(), least, digits=3)}f"


def _by_horizon(
    name: str, title: str, note: str, rows: pd.DataFrame, blocks: Sequence[Block], models: Sequence[str]
) -> Table:
    horizons = sorted(rows["horizon"].unique())
    lines = []
    for label, table, column, form in blocks:
        entries = zip(*(table[x].tolist() for x in ("model", "horizon", column)), strict=True)
        values = {(model, horizon): value for model, horizon, value in entries if pd.notna(value)}
        present = {model for model, _ in values}
        for k, model in enumerate(model for model in ["", *models] if model in present):
            cells = [number(values.get((model, h), math.nan), form) for h in horizons]
            lines.append(["" if k else label, model, *cells])
    return Table(name, title, note, ["horizon", "", *map(str, horizons)], lines, 2, real_time=is_real_time(rows))
