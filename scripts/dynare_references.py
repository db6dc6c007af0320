"""Asks Dynare, under Octave, about the models in tests/model/dynare, and writes its answers beside them.

python scripts/dynare_references.py [NAME ...]
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from dsgefc.expectations.schemes import Rational
from dsgefc.forecasting.projection import project
from dsgefc.model.dynare.load import load_model

FOLDER = Path(__file__).resolve().parents[1] / "tests/model/dynare"
DYNARE = os.environ.get("DYNARE", "/usr/lib/dynare/matlab")
QUARTERS, PRESAMPLE = 24, 3
DIFFUSE = ("price_level", "trend_and_cycle")
COMMANDS = """
stoch_simul(order=1, irf=6, nograph, noprint, nomoments, irf_plot_threshold=0);
for k = 1:M_.orig_endo_nbr, fprintf('\\nSTEADY %s %.14g\\n', M_.endo_names{k}, oo_.dr.ys(k)); end
for k = 1:M_.exo_nbr, for j = 1:M_.orig_endo_nbr
  fprintf('IRF %s,%s %s\\n', M_.exo_names{k}, M_.endo_names{j}, ...
          sprintf('%.14g ', oo_.irfs.([M_.endo_names{j} '_' M_.exo_names{k}])));
end, end
options_.riccati_tol = 0;
estimation(datafile='observed.mat', OPTIONS, mode_compute=0, mh_replic=0, plot_priors=0, nograph);
theta_ = get_all_parameters(estim_params_, M_);
for k = 1:length(theta_), fprintf('\\nTHETA %s %.17g\\n', strrep(bayestopt_.name{k}, ' ', ''), theta_(k)); end
prior_ = priordens(theta_, bayestopt_.pshape, bayestopt_.p6, bayestopt_.p7, bayestopt_.p3, bayestopt_.p4);
bounds_ = prior_bounds(bayestopt_, 0);
options_.qz_criterium = CRITERION;
loss_ = dsge_likelihood(theta_, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, bounds_, oo_);
fprintf('\\nDENSITY likelihood %.14g\\nDENSITY prior %.14g\\n', -loss_ - prior_, prior_);
"""


def ask(path: Path) -> dict[str, Any]:
    """The data are a rounded simulation; any plausible numbers would do."""
    model = load_model(path)
    history = Rational().build(model).history(model.reference_values(), np.empty((0, len(model.observables))))
    history.covariance[:] = np.minimum(np.abs(history.covariance), 1) * np.eye(history.covariance.shape[1]) * 1e-4
    data = project(history, QUARTERS).simulate(1, np.random.default_rng(0))[0].round(5)
    data[QUARTERS // 2, 0] = data[-1, -1] = np.nan
    is_diffuse = path.stem in DIFFUSE
    commands = COMMANDS.replace("OPTIONS", f"presample={PRESAMPLE}" + ", diffuse_filter" * is_diffuse)
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(FOLDER, Path(scratch) / "models")
        savemat(folder / "observed.mat", dict(zip(model.observables, data.T, strict=True)), oned_as="column")
        text = path.read_text() + commands.replace("CRITERION", "1 + 1e-6" if is_diffuse else "1 - 1e-6")
        (folder / "asked.mod").write_text(text)
        if (steady := folder / f"{path.stem}_steadystate.m").exists():
            (folder / "asked_steadystate.m").write_text(steady.read_text().replace(steady.stem, "asked_steadystate"))
        command = ["octave", "--no-gui", "--quiet", "--path", DYNARE, "--eval", "dynare asked"]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if "DENSITY" not in run.stdout:
        sys.exit(f"Dynare failed on {path.name}:\n{run.stdout[-1500:]}{run.stderr[-1500:]}")
    answer: dict[str, Any] = {"presample": PRESAMPLE, "data": np.where(np.isnan(data), None, data).T.tolist()}
    for kind, name, numbers in re.findall(r"^(STEADY|IRF|THETA|DENSITY) (\S+) (.*)", run.stdout, re.MULTILINE):
        values = [float(number) for number in numbers.split()]
        answer.setdefault(kind.lower(), {})[name] = values if kind == "IRF" else values[0]
    return answer


if __name__ == "__main__":
    for path in [FOLDER / f"{name}.mod" for name in sys.argv[1:]] or sorted(FOLDER.glob("*.mod")):
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in ask(path).items())
        path.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
        print(f"Wrote {path.with_suffix('.json')}")
