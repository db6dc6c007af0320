"""Small studies whose data come from the mock."""

import numpy as np
import yaml

from tests.support.services import change_log
from tests.support.studies import quarters, write_study

KEYS = "RTD.Q.S0.A", "RTD.Q.S0.B"


def publish(services, count):
    """Vintages from 2001Q1, each a quarter longer and revised."""
    releases = {
        f"{2001 + k // 4}-{3 * (k % 4) + 3:02}-05T15:30:00.000+01:00": {
            quarter.replace("Q", "-Q"): round(np.sin(t).item() + k / 100, 3)
            for t, quarter in enumerate(quarters("1996Q1", 20 + k))
        }
        for k in range(count)
    }
    services.ecb = {key: change_log(key, releases) for key in KEYS}


def study_of(folder, service, *keys):
    sources = {f"s{k}": {"service": service, "key": key, "file": f"in/{k}.txt"} for k, key in enumerate(keys)}
    recipe = {"sources": sources, "series": {name: {"source": name} for name in sources}, "observables": {"y": "s0"}}
    files, models = {"recipe.yaml": yaml.safe_dump(recipe)}, {"m": {"file": "fixed.mod"}}
    study = write_study(folder, files=files, data={"recipe": "recipe.yaml"}, origins={}, models=models)
    return study, "--out", folder / "out"
