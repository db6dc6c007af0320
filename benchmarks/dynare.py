"""Asks Dynare, under Octave, about one of the large models."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from scipy.io import loadmat, savemat

from dsgefc.base.arrays import Floats
from dsgefc.model.model import Model

DYNARE = os.environ.get("DYNARE", "/usr/lib/dynare/matlab")
HORIZON = 20
# Dynare keeps its defaults while it is timed, and starts each search for a steady state from the solved one. For the
# likelihood that is compared, its filter must not switch to the steady-state gain, which is an approximation.
_COMMANDS = """
steady(nocheck);
estimated_params_init(use_calibration); end;
estimation(datafile='observed.mat', mode_compute=0, mh_replic=0, plot_priors=0, nograph,
           smoother, consider_all_endogenous OPTIONS);
verbatim;
answer.variables = oo_.SmoothedVariables; answer.shocks = oo_.SmoothedShocks;
theta_ = get_all_parameters(estim_params_, M_);
bounds_ = prior_bounds(bayestopt_, 0);
options_.qz_criterium = CRITERION;
[dataset_, dataset_info, ~, ~, M_, options_, oo_, estim_params_, bayestopt_] = ...
    dynare_estimation_init({}, M_.dname, [], M_, options_, oo_, estim_params_, bayestopt_);
for k_ = 1:3
  nearby_ = theta_ .* (1 + 1e-3 * cos(k_ * (1:length(theta_))'));
  started_ = cputime;
  dsge_likelihood(nearby_, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, bounds_, oo_);
  answer.seconds(k_) = cputime - started_;
end
addpath('given');
for k_ = 1:3
  started_ = cputime;
  dsge_likelihood(theta_, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, bounds_, oo_);
  answer.seconds_given(k_) = cputime - started_;
end
rmpath('given');
options_.riccati_tol = 0;
loss_ = dsge_likelihood(theta_, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, bounds_, oo_);
prior_ = priordens(theta_, bayestopt_.pshape, bayestopt_.p6, bayestopt_.p7, bayestopt_.p3, bayestopt_.p4);
answer.likelihood = -loss_ - prior_;
end;
stoch_simul(order=1, irf=HORIZON, nograph, noprint, nomoments, irf_plot_threshold=0) OBSERVED;
verbatim;
answer.responses = oo_.irfs;
save('-v7', 'answer.mat', '-struct', 'answer');
end;
"""
_GIVEN_STEADY_STATE = """function [ys, params, info] = evaluate_steady_state(ys, M, varargin)
params = M.params; info = 0;
"""


def ask_dynare(model: Model, data: Floats, has_unit_roots: bool) -> dict[str, Any]:
    """Return Dynare's `likelihood`, smoothed `variables` and `shocks`, `responses`, and `seconds` for one evaluation.

    With the steady state given, an evaluation takes `seconds_given`. Dynare works in the folder of the model's file.
    """
    folder: Path = model.path.parent
    savemat(folder / "observed.mat", dict(zip(model.observables, data.T, strict=True)), oned_as="column")
    (folder / "given").mkdir()
    (folder / "given/evaluate_steady_state.m").write_text(_GIVEN_STEADY_STATE)
    commands = _COMMANDS
    # Under unit roots Dynare 5.3 needs its univariate filter: the default smoother of FRB/US gives values near 1e30.
    for word, text in {
        "OPTIONS": ", diffuse_filter, kalman_algo=4" if has_unit_roots else "",
        "CRITERION": "1 + 1e-6" if has_unit_roots else "1 - 1e-6",
        "HORIZON": str(HORIZON),
        "OBSERVED": " ".join(model.observables),
    }.items():
        commands = commands.replace(word, text)
    (folder / "asked.mod").write_text(model.path.read_text("utf-8") + commands, "utf-8")
    command = ["octave", "--no-gui", "--quiet", "--path", DYNARE, "--eval", "dynare asked nostrict"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    if not (folder / "answer.mat").exists():
        sys.exit(f"Dynare failed on {model.path}:\n{run.stdout[-2000:]}{run.stderr[-2000:]}")
    return loadmat(folder / "answer.mat", simplify_cells=True)
