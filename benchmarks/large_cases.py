"""Three policy models with observables, priors and simulated data, in files that both we and Dynare can read.

The authors' files are those of the Macroeconomic Model Data Base (github.com/IMFS-MMB/mmb-rep, commit 26397a7). They
are looked for in the folder `dynare-models/mmb` beside $DSGEFC_DATA, one folder for each model.
"""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dsgefc.base.arrays import Floats
from dsgefc.expectations.schemes import Rational
from dsgefc.model.dynare.load import load_model
from dsgefc.model.model import Model
from dsgefc.statespace.responses import impulse_responses
from dsgefc.statespace.smoother import smooth

QUARTERS = 120


@dataclass(frozen=True)
class Case:
    """One model, and what is added to its file."""

    folder: str
    observed: str
    priors: dict[str, str]  # the text of estimated_params, after each name
    shocks: dict[str, float] = field(default_factory=dict)  # standard deviations that the file lacks
    has_unit_roots: bool = False

    def write(self, folder: Path) -> Path:
        """Write the model file with the observables and priors, and without its own simulation."""
        source = Path(os.environ["DSGEFC_DATA"]).resolve().parent / "dynare-models/mmb" / self.folder
        text = (source / f"{self.folder}_rep.mod").read_text("latin-1")
        lines = [
            re.sub(r"^stoch_simul.*", "", text, flags=re.MULTILINE),
            *(f"shocks; var {name}; stderr {size}; end;" for name, size in self.shocks.items()),
            f"varobs {self.observed};",
            "estimated_params;",
            *(f"{name}, {prior};" for name, prior in self.priors.items()),
            "end;",
        ]
        path = folder / "large.mod"
        path.write_text("\n".join(lines) + "\n", "utf-8")
        return path

    def load(self, folder: Path) -> tuple[Model, Floats]:
        """Return the model, and data[quarter, observable] simulated at its file's values."""
        model = load_model(self.write(folder))
        shocks = np.random.default_rng(0).standard_normal((1, 2 * QUARTERS, len(model.shocks)))
        run = Rational().build(model).simulate(model.reference_values(), shocks)
        return model, (run.steady + run.rows[0])[QUARTERS:, : len(model.observables)]


def results_of(model: Model, data: Floats, horizon: int) -> dict[str, Any]:
    """Return the `likelihood`, the smoothed `variables` and `shocks`, and the `responses`, under Dynare's names."""
    scheme, theta = Rational().build(model), model.reference_values()
    history = scheme.history(theta, data, all_variables=True)
    smoothed = smooth(history, data)
    levels = (history.steady[0] + smoothed.rows[0])[:, history.state_rows.stop :]
    responses = impulse_responses(history.law(0), history.state_rows, horizon - 1)[0]
    return {
        "likelihood": scheme.log_likelihood(theta, data)[0][0],
        "variables": dict(zip(model.variables, levels.T, strict=True)),
        "shocks": dict(zip(model.shocks, smoothed.own_shocks[0].T, strict=True)),
        "responses": {
            f"{name}_{shock}": responses[:, i, j]
            for i, name in enumerate(model.observables)
            for j, shock in enumerate(model.shocks)
        },
    }


def _each(names: str, prior: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), prior)


# The priors are round numbers that are not centred on the file's values, from which the data are simulated.
_QUEST3_PRIORS = {
    **_each("GAMIE GAMLE GAMPE", "gamma_pdf, 50, 20"),
    **_each("GAMI2E GAMWE KAPPAE", "gamma_pdf, 1.5, 0.5"),
    **_each("SIGEXE SIGIME", "gamma_pdf, 1.8, 0.5"),
    "SIGC": "gamma_pdf, 3, 1",
    "TINFE": "normal_pdf, 2, 0.25",
    **_each("TYE1 TYE2", "gamma_pdf, 0.3, 0.15"),
    **_each("GSLAG G1E", "normal_pdf, 0, 0.3"),
    **_each("HABE HABLE SFPE SFWE SFPME", "beta_pdf, 0.7, 0.1"),
    **_each("SLC WRLAG RHOETA", "beta_pdf, 0.3, 0.12"),
    **_each("ILAGE RHOCE RHOLE RHORPE RHORPK RHOETAM", "beta_pdf, 0.9, 0.05"),
    **{f"stderr E_EPS_{name}": "gamma_pdf, 0.05, 0.03" for name in ("C", "ETAM", "ETAX", "L", "W")},
    **{f"stderr E_EPS_{name}": "gamma_pdf, 0.004, 0.003" for name in ("EX", "M", "RPREME", "RPREMK", "LOL")},
    "stderr E_EPS_Y": "gamma_pdf, 0.01, 0.005",
    "stderr E_EPS_ETA": "gamma_pdf, 0.1, 0.05",
}

CASES = {
    "QUEST3": Case(
        "EA_QUEST3",
        "E_GYL E_GCL E_GIL E_GGL E_LL E_INOM E_PHI E_PHIML E_WPHI E_GE",
        _QUEST3_PRIORS,
        {"fiscal_": 0.0048},
    ),
    "NAWM": Case(
        "EAUS_NAWM08",
        "EA_Y EA_C EA_I EA_PIC EA_R US_Y US_PIC US_R",
        _each("EA_KAPPA EA_XII EA_XIH EA_PHIRR EA_RHOZ EA_RHOG", "beta_pdf, 0.75, 0.1"),
    ),
    "FRB/US": Case(
        "US_FRB03",
        "interest inflationq outputgap",
        {"tayr1": "beta_pdf, 0.75, 0.05", "stderr ec_": "gamma_pdf, 0.01, 0.002"},
        {"ec_": 0.01, "dlpxp_": 0.01},
        has_unit_roots=True,
    ),
}
