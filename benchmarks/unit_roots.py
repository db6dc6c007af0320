"""The cost of a posterior evaluation with unit roots, as a multiple of that of the same model with roots of 0.95."""

import tempfile
from pathlib import Path

from benchmarks.measure import seconds, workload
from dsgefc.base import bundled
from dsgefc.expectations.schemes import Rational
from dsgefc.model.dynare.load import load_model

ROUNDS = 10  # in turns, so that both suffer alike from the machine's other users
TREND_AND_CYCLE = """
var trend growth cycle output inflation; varexo e_t e_g e_c; parameters rho_t rho_g rho_c;
rho_t = 1; rho_g = 1; rho_c = 0.7;
model(linear);
  trend = rho_t*trend(-1) + growth + e_t; growth = rho_g*growth(-1) + e_g; cycle = rho_c*cycle(-1) + e_c;
  output = trend + cycle; inflation = 0.5 + 0.9*inflation(+1) + 0.1*cycle + 0.1*e_t;
end;
shocks; var e_t = 0.3; var e_g = 0.01; var e_c = 1; end;
varobs output inflation; estimated_params; rho_c, beta_pdf, 0.6, 0.1; end;
"""
# Its steady state is searched for at each draw, and the unit root makes that search singular.
GROWTH = """
var c k a y; varexo e u; parameters alpha rho; alpha = 0.33; rho = 1;
model;
  1/c = 0.99/c(+1)*(alpha*y(+1)/k + 0.975); y = exp(a + u)*k(-1)^alpha; k = y - c + 0.975*k(-1); a = rho*a(-1) + e;
end;
initval; k = 28; y = 3; c = 2.3; end;
shocks; var e; stderr 0.01; var u; stderr 0.01; end;
varobs y c; estimated_params; alpha, beta_pdf, 0.33, 0.02; end;
"""
CASES = {
    "sw07, one random walk": (bundled.locate("model", "sw07").read_text(), ["rho_a"]),
    "sw07, two random walks": (bundled.locate("model", "sw07").read_text(), ["rho_a", "rho_g"]),
    "a trend whose growth is a random walk": (TREND_AND_CYCLE, ["rho_t", "rho_g"]),
    "a nonlinear growth model": (GROWTH, ["rho"]),
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.mod"
        for label, (text, roots) in CASES.items():
            path.write_text(text)
            work = [workload(load_model(path, calibrate=dict.fromkeys(roots, root)), Rational()) for root in (0.95, 1)]
            times = [[seconds(lambda f=f, u=u: f(u), 3) / len(u) for f, u in work] for _ in range(ROUNDS)]
            before, after = (1e6 * min(each) for each in zip(*times, strict=True))
            print(f"{label}: {after:.0f} µs against {before:.0f}, {after / before:.2f}×")
