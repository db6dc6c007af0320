"""The result tables as CSV."""

import io

import numpy as np
import pandas as pd

from dsgefc.store.artifacts import as_csv


def test_numbers_of_any_size_keep_all_their_digits(rng):
    x = rng.choice([-1, 1], 2000) * 10 ** rng.uniform(-9, 22, 2000)
    read = pd.read_csv(io.StringIO(as_csv(pd.DataFrame({"x": x}))), float_precision="round_trip")
    np.testing.assert_array_equal(read["x"], x)


def test_numbers_are_written_as_pandas_writes_them(rng):
    """Ledgers and archives know a table by its bytes."""
    sizes = rng.choice([-1, 1], 5000) * 10 ** rng.uniform(-9, 22, 5000)
    edges = [0.0, -0.0, np.nan, np.inf, -np.inf, 1e-4, 9.9e-5, 1e9 - 0.5, 1e16, 5e-324]
    x = np.concatenate([sizes, sizes.round(2), sizes.round(), edges])
    table = pd.DataFrame({"x": x, "single": x.astype(np.float32)}, index=np.zeros(len(x), int))
    assert as_csv(table) == table.to_csv(index=False, lineterminator="\n")


def test_text_that_starts_like_a_formula_stays_text():
    table = pd.DataFrame({"text": ["=1+1", "-x", None], "mixed": ["@a", -1, "b"], "number": [-1.0, 2.0, np.nan]})
    assert as_csv(table).splitlines() == ["text,mixed,number", "'=1+1,'@a,-1.0", "'-x,-1,2.0", ",b,"]
