"""The result tables: their columns, their order and their files."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from dsgefc.quarters import format_quarter
from dsgefc.store.artifacts import parquet_bytes, parquet_table
from dsgefc.store.files import read_json, write_atomically

_SPREAD = "mean sd q05 q15 q50 q85 q95"
_BAND = "mode mean q05 q50 q95"

# The keys by which rows are sorted stand before the bar.
COLUMNS = {
    "observables": "vintage quarter variable | value real_time",
    "data_summary": "variable | vintages first_quarter last_quarter shortest_lag longest_lag real_time_share real_time",
    "revisions": "variable quarter vintage | previous value revision real_time",
    "fit": "model vintage | log_likelihood log_posterior log_ml log_ml_se log_ml_mhm log_ml_laplace min_ess max_rhat "
    "evaluations seconds converged modes acceptance rejected rejections projection_hits ridge_hits real_time",
    "posterior": "model vintage parameter | mode mean sd q05 q95 ess rhat real_time",
    "forecasts": f"model vintage target horizon variable | {_SPREAD} real_time "
    "estimated steady_state draws failed_draws explosive_draws",
    "annual_forecasts": f"model vintage target horizon variable measure | {_SPREAD} real_time",
    "conditional_forecasts": (
        f"scenario model vintage target horizon variable | {_SPREAD} conditioned later_information real_time"
    ),
    "conditional_annual_forecasts": (
        f"scenario model vintage target horizon variable measure | {_SPREAD} later_information real_time"
    ),
    "scores": "model vintage target horizon variable | actual error log_score crps pit log_score_se log_score_normal "
    "energy_score_se pit_paths steps real_time",
    "summary": "model variable horizon | n mean_error rmse log_score crps real_time",
    "summary_excluding": "model variable horizon | n mean_error rmse log_score crps real_time",
    "coverage": "model variable horizon level | n share p_value real_time",
    "confidence_set": "variable horizon loss model | n mean_loss p_value included real_time",
    "fluctuation": "model baseline variable horizon loss vintage | n statistic critical_value p_value real_time",
    "pool_weights": "model vintage horizon variable member | weight real_time",
    "news": "model vintage since target horizon variable component | value real_time",
    "comparisons": "model baseline variable horizon loss test | n statistic cdf p_value note real_time",
    "calibration": "model variable horizon test | n statistic p_value steps real_time",
    "impulse_responses": f"model vintage shock variable horizon | {_BAND} rational real_time",
    "impulse_responses_by_date": "model vintage quarter shock variable horizon | mode real_time",
    "variance_decomposition": f"model vintage variable horizon shock | {_BAND} real_time",
    "smoothed_states": f"model vintage quarter variable | {_BAND} sd real_time",
    "smoothed_shocks": f"model vintage quarter shock | {_BAND} sd standardised real_time",
    "shock_decomposition": "model vintage quarter variable component | mode mean real_time",
    "beliefs": f"model vintage quarter variable regressor | {_BAND} real_time",
    "laws_of_motion": "model vintage quarter variable law | mean persistence forecast stable real_time",
    "local_projections": "model vintage shock variable horizon | estimate se q05 q95 n model_response real_time",
    "local_projection_fit": "model vintage shock variable | rmse horizons real_time",
    "simulation_summary": "model | runs quarters failed escaped projection_share ridge_share real_time",
    "simulated_moments": "model variable window runs | n mean sd autocorrelation real_time",
    "simulation_runs": "model run | first_escape projection_hits ridge_hits failed real_time",
    "simulated_series": "model period variable | value real_time",
}
_QUARTERS = ("vintage", "quarter", "target", "estimated", "since", "first_quarter", "last_quarter")
_OWNERS = ".owners.json"


def tidy(name: str, parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One table from its parts, in which quarters are still numbers."""
    keys, values = (text.split() for text in COLUMNS[name].split("|"))
    parts = [part for part in parts if len(part)]
    if not parts:
        return pd.DataFrame(columns=keys + values)
    table = pd.concat(parts, ignore_index=True)[keys + values].sort_values(keys, ignore_index=True)
    for column in table.columns.intersection(_QUARTERS):
        table[column] = table[column].map({quarter: format_quarter(quarter) for quarter in table[column].unique()})
    return table


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame], owner: str) -> None:
    """Also removes the tables of other stages that another study, or other settings, left here."""
    owners = read_json(folder / _OWNERS)
    for name in COLUMNS.keys() - tables.keys():
        if owners.get(name, owner) != owner:
            del owners[name]
            for path in table_files(folder, [name]):
                path.unlink(missing_ok=True)
    for name, table in tables.items():
        write_atomically(folder / f"{name}.parquet", parquet_bytes(table))
        write_atomically(folder / f"{name}.csv", as_csv(table).encode())
    write_atomically(folder / _OWNERS, json.dumps(owners | dict.fromkeys(tables, owner)).encode())


def table_files(folder: Path, names: Iterable[str]) -> list[Path]:
    return [folder / f"{name}.{suffix}" for name in names for suffix in ("csv", "parquet")]


def read_tables(folder: Path, names: Iterable[str]) -> dict[str, pd.DataFrame]:
    return {name: parquet_table((folder / f"{name}.parquet").read_bytes()) for name in names}


def as_csv(table: pd.DataFrame) -> str:
    return _inert(table).to_csv(index=False, lineterminator="\n")


def _inert(table: pd.DataFrame) -> pd.DataFrame:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe comes first."""
    table = table.copy(deep=False)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        if risky := {text: f"'{text}" for text in table[column].unique() if str(text).startswith(tuple("=+-@\t\r"))}:
            table[column] = table[column].replace(risky)
    return table
