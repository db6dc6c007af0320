"""The result tables as CSV."""

import io

import numpy as np
import pandas as pd

from dsgefc.store.artifacts import as_csv


def test_numbers_of_any_size_keep_all_their_digits(rng):
    x = rng.choice([-1, 1], 2000) * 10 ** rng.uniform(-9, 22, 2000)
    read = pd.read_csv(io.StringIO(as_csv(pd.DataFrame({"x": x}))), float_precision="round_trip")
    np.testing.assert_array_equal(read["x"], x)


def test_text_that_starts_like_a_formula_stays_text():
    table = pd.DataFrame({"text": ["=1+1", "-x", None], "mixed": ["@a", -1, "b"], "number": [-1.0, 2.0, np.nan]})
    assert as_csv(table).splitlines() == ["text,mixed,number", "'=1+1,'@a,-1.0", "'-x,-1,2.0", ",b,"]
