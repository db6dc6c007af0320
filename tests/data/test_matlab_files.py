import io
import struct

import pytest
from scipy.io import savemat

import dsgefc
from dsgefc.data.files.formats import read_grid


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def test_an_object_beside_the_series_is_passed_over(tmp_path):
    savemat(series := io.BytesIO(), {"y": [1.0, 2.0]})
    savemat(number := io.BytesIO(), {"x": 0})
    # A variable of the opaque class 17, as MATLAB saves a datetime: flags, three names, and one array.
    names = b"".join(element(1, name) for name in (b"dates", b"MCOS", b"datetime"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + number.getvalue()[128:])
    (tmp_path / "data.mat").write_bytes(series.getvalue() + opaque)
    assert read_grid(tmp_path / "data.mat", 8000).rows == [["quarter", "y"], ["2000Q1", 1.0], ["2000Q2", 2.0]]


@pytest.mark.parametrize("study", ["hommes-2023", "slobodyan-wouters-2007"])
def test_the_bundled_studies_of_such_files_can_read_them(raw_data, tmp_path, study):
    rows = dsgefc.ingest(study, data=raw_data, out=tmp_path, warn=print)["observables"]
    assert rows["variable"].nunique() == 7
