"""The tables of fit, scores and tests, which the report and the terminal share."""

from collections.abc import Iterator, Sequence

import pandas as pd

from dsgefc.report.content import Table, number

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

Block = tuple[str, pd.DataFrame, str, str]  # a label, its rows, their column and its format


def fit_table(fit: pd.DataFrame) -> Table:
    """Return the table of likelihoods and convergence, a row per model and vintage.

    A benchmark evaluates no likelihood and may be estimated every quarter, so it shows only its last vintage and any
    that did not converge.
    """
    fit = fit[(fit["evaluations"] > 0) | ~fit["model"].duplicated(keep="last") | ~fit["converged"]]
    rows = [
        [
            row["model"],
            row["vintage"],
            *(number(row[x], form) for x, (_, form) in _FIT.items()),
            "yes" if row["converged"] else "NO",
        ]
        for row in fit.to_dict("records")
    ]
    header = ["model", "vintage", *(label for label, _ in _FIT.values()), "converged"]
    note = "The log-likelihood at the mode, then the log marginal likelihood by three estimators."
    return Table("fit", "Fit and convergence", note, header, rows, 2, real_time=bool(fit["real_time"].all()))


def accuracy_table(summary: pd.DataFrame, comparisons: pd.DataFrame, variable: str, models: Sequence[str]) -> Table:
    """Return one variable's errors, scores and tests against the baseline, by model and horizon."""
    rows, tests = summary[summary["variable"] == variable], comparisons[comparisons["variable"] == variable]

    def cdf(loss: str, test: str) -> Block:
        return f"  {test.upper()} cdf", tests[(tests["loss"] == loss) & (tests["test"] == test)], "cdf", ".2f"

    same_origins = rows.groupby("horizon")["n"].nunique().max() == 1
    blocks = [
        ("n", rows[rows["model"] == rows["model"].iloc[0]].assign(model="") if same_origins else rows, "n", ".0f"),
        *([] if same_origins else [("n shared", *cdf("log_score", "dm")[1:2], "n", ".0f")]),
        ("mean error", rows, "mean_error", ".3f"),
        ("RMSE", rows, "rmse", ".3f"),
        cdf("squared_error", "dm"),
        ("log score", rows, "log_score", ".2f"),
        cdf("log_score", "dm"),
        cdf("log_score", "ag"),
        ("CRPS" if rows["rmse"].notna().any() else "energy score", rows, "crps", ".2f"),
        cdf("crps", "dm"),
    ]
    note = (
        "Errors are actual minus forecast. "
        "Log scores (higher is better) and CRPS (lower is better) are sums over n origins."
    )
    if len(tests):
        note += f" A Diebold-Mariano (DM) or Amisano-Giacomini (AG) cdf near 0 favours {tests['baseline'].iloc[0]}."
    return _by_horizon(f"accuracy-{variable}", f"Accuracy: {variable}", note, rows, blocks, models)


def excluding_table(summary: pd.DataFrame, variable: str, models: Sequence[str], excluded: str) -> Table:
    """Return one variable's errors and scores from a summary without the quarters that `excluded` names."""
    rows = summary[summary["variable"] == variable]
    blocks = [("n", rows, "n", ".0f")] if rows.groupby("horizon")["n"].nunique().max() > 1 else []
    blocks = blocks or [("n", rows[rows["model"] == rows["model"].iloc[0]].assign(model=""), "n", ".0f")]
    blocks += [("mean error", rows, "mean_error", ".3f"), ("RMSE", rows, "rmse", ".3f")]
    blocks += [("log score", rows, "log_score", ".2f")]
    blocks += [("CRPS" if rows["rmse"].notna().any() else "energy score", rows, "crps", ".2f")]
    title, note = f"Accuracy without {excluded}: {variable}", "Forecasts of those quarters are left out."
    return _by_horizon(f"accuracy-excluding-{variable}", title, note, rows, blocks, models)


def coverage_table(coverage: pd.DataFrame, variable: str, models: Sequence[str]) -> Table:
    """Return the share of one variable's outcomes in each band wider than 50%, with its test, by model and horizon."""
    rows, blocks = coverage[coverage["variable"] == variable], []
    for level, own in rows[rows["level"] > 0.5].groupby("level"):
        blocks += [(f"inside the {level:.0%} band", own, "share", ".0%"), ("  p-value", own, "p_value", ".2f")]
    note = "The share of outcomes within each central band, and a test that it is the stated one."
    return _by_horizon(f"coverage-{variable}", f"Coverage: {variable}", note, rows, blocks, models)


def calibration_table(calibration: pd.DataFrame, variable: str, models: Sequence[str]) -> Table:
    """Return one variable's calibration statistics and their p-values, by model and horizon."""
    rows = calibration[calibration["variable"] == variable]
    blocks: list[Block] = [("n", rows[rows["test"] == "ks_uniform"], "n", ".0f")]
    for test, label in _CALIBRATION.items():
        own = rows[rows["test"] == test]
        blocks += [(label, own, "statistic", ".2f"), ("  p-value", own, "p_value", ".2f")]
    note = (
        "The first and third tests hold only one step beyond the data; "
        "further out they reject too often, and the second "
        "is the one to read. The last asks whether a normal distribution would have given other log scores."
    )
    return _by_horizon(f"calibration-{variable}", f"Calibration: {variable}", note, rows, blocks, models)


def _by_horizon(
    name: str, title: str, note: str, rows: pd.DataFrame, blocks: Sequence[Block], models: Sequence[str]
) -> Table:
    horizons = sorted(rows["horizon"].unique())

    def lines() -> Iterator[list[str]]:
        for label, table, column, form in blocks:
            values = dict(zip(zip(table["model"], table["horizon"], strict=True), table[column], strict=True))
            present = set(table.dropna(subset=column)["model"])
            for k, model in enumerate(model for model in ["", *models] if model in present):
                yield [
                    "" if k else label,
                    model,
                    *(number(values.get((model, h), float("nan")), form) for h in horizons),
                ]

    return Table(
        name,
        title,
        note,
        ["horizon", "", *map(str, horizons)],
        list(lines()),
        2,
        real_time=bool(rows["real_time"].all()),
    )
