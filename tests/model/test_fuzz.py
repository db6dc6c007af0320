"""Whatever is done to a file, `check` answers with findings or with a message that names the file."""

import random
import re
import shutil
from pathlib import Path

import pytest

import dsgefc
from dsgefc.commands import check

FOLDER = Path(__file__).with_name("dynare")
TEXTS = {path.name: re.findall(r"\w+|\S|\s+", path.read_text()) for path in sorted(FOLDER.glob("*.mod"))}
ODDITIES = [
    "",
    "'",
    '"',
    "1e999",
    "0",
    "-1",
    "^",
    "\0",
    "é",
    "\n@#for i in 1:1e9\n",
    "@{",
    "/*",
    "(" * 400,
    "nan",
    "end",
]
TOKENS = sorted({token for text in TEXTS.values() for token in text})


def mangled(name, rng):
    tokens = list(TEXTS[name])
    for _ in range(rng.randint(1, 3)):
        at, pool = rng.randrange(len(tokens)), rng.choice([TOKENS, ODDITIES, tokens])
        alike = [token for token in pool if token[:1].isalnum() == tokens[at][:1].isalnum()]
        tokens[at : at + rng.choice([0, 1, 1, 1, 4])] = [rng.choice(rng.choice([pool, alike or pool]))]
    return "".join(tokens)


@pytest.mark.parametrize("name", TEXTS)
def test_mangled_files(tmp_path, monkeypatch, name, count=40):
    monkeypatch.setattr(check, "_MOST_DRAWS", 8)
    shutil.copytree(FOLDER / "parts", tmp_path / "parts", dirs_exist_ok=True)
    shutil.copy(FOLDER / "targets_steadystate.m", tmp_path)
    rng, refused = random.Random(name), 0
    for _ in range(count):
        (tmp_path / name).write_text(mangled(name, rng), "utf-8")
        try:
            dsgefc.check(tmp_path / name)
        except dsgefc.InputError as error:
            assert str(tmp_path) in str(error)
            refused += 1
    assert 0 < refused < count
