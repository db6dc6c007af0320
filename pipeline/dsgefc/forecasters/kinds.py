"""The kinds of forecaster that a study can name. Other packages add theirs under `dsgefc.forecasters`."""

import difflib
from collections.abc import Mapping
from typing import Any

from dsgefc.base import plugins
from dsgefc.forecasters.benchmarks.drift import DriftBenchmark
from dsgefc.forecasters.benchmarks.linear import LinearBenchmark
from dsgefc.forecasters.dsge.forecaster import DsgeForecaster
from dsgefc.forecasters.dsge_var import DsgeVarForecaster
from dsgefc.forecasters.forecaster import Forecaster, ForecasterSettings
from dsgefc.forecasters.imported import ImportedForecaster
from dsgefc.forecasters.long_run import LongRunForecaster
from dsgefc.forecasters.nowcast.forecaster import NowcastForecaster
from dsgefc.forecasters.pool import PoolForecaster

# Where kinds share a main key, the special kind stands before the general one.
BUILT_IN: tuple[type[Forecaster], ...] = (
    DsgeVarForecaster,
    DsgeForecaster,
    NowcastForecaster,
    DriftBenchmark,
    LinearBenchmark,
    PoolForecaster,
    ImportedForecaster,
    LongRunForecaster,
)
_OUTSIDE = Forecaster.main_key  # the key that names another package's forecaster


def kind_of(entry: Mapping[str, Any]) -> type[Forecaster]:
    """Return an entry's kind by its main key, even a misspelt one, so that the error can say what was meant."""
    if _OUTSIDE in entry:
        base: Any = Forecaster
        return plugins.find_class("forecasters", str(entry[_OUTSIDE]), base, {})
    main_keys = [kind.main_key for kind in BUILT_IN]
    near = [found for key in entry for found in difflib.get_close_matches(str(key), main_keys, 1, 0.75)]
    main = next((key for key in (*entry, *near) if key in main_keys), DsgeForecaster.main_key)
    return next(kind for kind in BUILT_IN if kind.main_key == main and kind.accepts(entry))


def read_entry(entry: Any) -> ForecasterSettings:
    """Return the checked settings of an entry under a study's `models`."""
    if not isinstance(entry, dict):
        raise ValueError("should hold keys and values. Write them as {key: value}, or indented below.")
    return kind_of(entry).Settings.model_validate({key: value for key, value in entry.items() if key != _OUTSIDE})
