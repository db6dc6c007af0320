"""Small models with each kind of unit root, and data with each kind of gap."""

import numpy as np

_MODEL = """
var y g c w level other; varexo e_g e_y e_c e_w; parameters r mu; r = 0.7; mu = 0.3;
model(linear); c = r*c(-1) + 0.2*c(+1) + e_c; {} end;
shocks; var e_g = 0.01; var e_y = 0.3; var e_c = 1; var e_w = 0.5; var other; stderr 0.2; end;
varobs level other;
estimated_params; r, beta_pdf, 0.6, 0.05; mu, normal_pdf, 0.3, 0.1; end;
"""
_REST = "w = 0.3*w(-1) + e_w; other = mu + c + w;"
_EQUATIONS = {
    "drift": f"g = g(-1) + mu + e_g; y = r*y(+1) + (1 - r)*g + e_y; level = y + c; {_REST}",
    "integrated twice": f"g = g(-1) + e_g; y = y(-1) + g + e_y; level = y + c; {_REST}",
    "seasonal": f"g = -g(-1) - g(-2) - g(-3) + e_g; y = y(-1) + mu + e_y; level = y + c + g; {_REST}",
    "one unrevealed": "g = 0.5*g(-1) + e_g; y = y(-1) + mu + g + 0.3*c + e_y; level = y + c; other = c + 0.1*g; "
    "w = w(-1) + 0.1 + other + r*(level - level(-1)) + e_w;",
    "estimated frequency": f"g = 2*cos(r)*g(-1) - g(-2) + e_g; y = 0.9*y(-1) + mu + e_y; level = y + c + g; {_REST}",
}
MODELS = {name: _MODEL.format(equations) for name, equations in _EQUATIONS.items()}
GAPS = ("none", "late start", "holes")


def data_with(gaps, quarters=40):
    data = np.random.default_rng(0).normal(size=(quarters, 2))
    data[:, 0] = 5 + data[:, 0].cumsum()
    if gaps == "late start":
        data[:15, 1] = data[-1, 0] = np.nan
    if gaps == "holes":
        data[[0, 20, 21, 21], [0, 0, 0, 1]] = np.nan
    return data
