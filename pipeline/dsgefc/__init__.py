"""Real-time density forecasts from DSGE models. The functions below are the Python interface; see docs/python.md."""

from typing import TYPE_CHECKING, Any

from dsgefc.errors import ComputationError, InputError
from dsgefc.version import __version__

if TYPE_CHECKING:
    from dsgefc.api import (
        LoadedStudy,
        Results,
        analyse,
        check,
        clean,
        draws,
        estimate,
        evaluate,
        fetch,
        forecast,
        history,
        ingest,
        init,
        load_study,
        news,
        paths,
        run,
        score,
        simulate,
        status,
        to_arviz,
    )

__all__ = [
    "ComputationError",
    "InputError",
    "LoadedStudy",
    "Results",
    "__version__",
    "analyse",
    "check",
    "clean",
    "draws",
    "estimate",
    "evaluate",
    "fetch",
    "forecast",
    "history",
    "ingest",
    "init",
    "load_study",
    "news",
    "paths",
    "run",
    "score",
    "simulate",
    "status",
    "to_arviz",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `dsgefc --help` does not wait for pandas.
    if name in __all__:
        from dsgefc import api

        return getattr(api, name)
    raise AttributeError(f"module 'dsgefc' has no attribute '{name}'")
