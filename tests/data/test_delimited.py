"""The short cuts through a text file give the cells and the numbers that the long way gives."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dsgefc import InputError
from dsgefc.data.files.delimited import delimited_grid

PIECES = ["1", "2.5", "a", "é", " ", "   ", "\xa0", "\t", "\x1f", ",", ";", "\n", "\n", '"', '"x,\ny"']


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join), st.sampled_from(",;\t "))
@example('"a b",c\n1  , 2\n\n \n3,4 5\n', ",")
@example("a\t b\n1 \t\t2\n", "\t")
def test_cells_are_those_of_the_csv_module(text, delimiter):
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    grid = delimited_grid(Path("a.csv"), f"sep={delimiter}\n{text}", None)
    assert grid.rows[1:] == [[cell.strip() for cell in row] for row in rows]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5", "NA", "", "-2", "1e3", "1 000", "1,234.5"], [1.5, np.nan, np.nan, -2, 1000, 1000, 1234.5]),
        (["1,5", "2,25", "1.250", "3"], [1.5, 2.25, 1250, 3]),
    ],
)
def test_a_column_of_numbers(cells, expected):
    grid = delimited_grid(Path("a.csv"), "".join(f"x;{cell}\n" for cell in cells) + "x\n", None)
    np.testing.assert_equal(grid.numbers(range(len(cells) + 1), 1), [*expected, np.nan])


@pytest.mark.parametrize("cell", ["one", "9" * 400], ids=["a word", "infinite"])
def test_a_column_names_the_cell_that_is_no_number(cell):
    with pytest.raises(InputError, match=r"row 2, column 2: .* is not a number"):
        delimited_grid(Path("a.csv"), f"x,1\nx,{cell}\n", None).numbers([0, 1], 1)
