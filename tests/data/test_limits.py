import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from dsgefc import InputError
from dsgefc.data.files import limits
from dsgefc.data.files.formats import read_grids
from dsgefc.yamlfile import read_document


def write_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "x").open("wb") as file:
        file.truncate(2**36)
    with pytest.raises(InputError, match="holds more than 256 MiB"):
        read_grids(tmp_path / "x")


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: path.write_bytes(gzip.compress(b"0" * 2**21)), "expands to more than 1 MiB"),
        (lambda path: write_zip(path, dict.fromkeys("abc", "0" * 2**19)), "expands to more than 1 MiB"),
        (lambda path: write_zip(path, dict.fromkeys("abcdef", "")), "more than 5 files"),
        (lambda path: write_zip(path, {"[Content_Types].xml": "", "s.xml": '<c r="XFD1048576"><v>1</v></c>'}), "cells"),
        (lambda path: pd.DataFrame({"x": np.zeros(2000)}).to_parquet(path), "cells"),
        (lambda path: savemat(path, {"x": np.zeros(2000)}, appendmat=False, do_compression=True), "cells"),
    ],
)
def test_what_would_expand_too_far(tmp_path, monkeypatch, write, message):
    for name, value in {"LARGEST_FILE": 2**20, "MOST_MEMBERS": 5, "MOST_CELLS": 1000}.items():
        monkeypatch.setattr(limits, name, value)
    write(tmp_path / "x")
    with pytest.raises(InputError, match=message):
        read_grids(tmp_path / "x", 8000 if (tmp_path / "x").read_bytes().startswith(b"MATLAB") else None)


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{k}: &a{k} [{f'*a{k - 1}, ' * 9}]\n" for k in range(1, 12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LAUGHS, "aliases"),
        ("a: " + "[" * 40 + "]" * 40, "levels"),
        ("a: " + "[" * 5000, "nesting"),
        ("#" * 2**19, "KiB"),
    ],
    ids=["aliases", "deep", "deeper", "large"],
)
def test_yaml(tmp_path, text, message):
    (tmp_path / "x.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_document(tmp_path / "x.yaml")
