import os
from pathlib import Path

# Tests already run in parallel.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def _folder(variable):
    if not os.environ.get(variable):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{variable} is not set")
    return Path(os.environ[variable]).resolve()


@pytest.fixture(scope="session")
def reference():
    return _folder("DSGEFC_REFERENCE")


@pytest.fixture(scope="session")
def raw_data():
    return _folder("DSGEFC_DATA")


@pytest.fixture
def load(tmp_path):
    """A model from its text."""
    from dsgefc.model.dynare.load import load_model

    def load(text, **changes):
        path = tmp_path / "model.mod"
        path.write_text(text)
        return load_model(path, **changes)

    return load


@pytest.fixture
def rng():
    return np.random.default_rng(0)
