"""Checks of a model, and of a model against data, that take a moment and can save a long run."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from dsgefc.arrays import Floats
from dsgefc.errors import InputError
from dsgefc.expectations.qz import solve_by_qz
from dsgefc.expectations.scheme import History, Scheme
from dsgefc.kernels import status as codes
from dsgefc.model.model import Model
from dsgefc.model.priors import JointPrior

_PRIOR_DRAWS = 255
_TOO_FAR, _TOO_STILL = 15.0, 50.0  # factors between the data's spread and the model's

_REMEDIES = {
    codes.NOT_FINITE: "Look for a division by zero, or a root or logarithm of a negative value.",
    codes.INDETERMINATE: "Check the policy rule (does it obey the Taylor principle?) and the timing of stocks.",
    codes.EXPLOSIVE: "Look for a persistence above one, or a lag that should be a lead.",
    codes.UNIT_ROOT: "Keep every persistence below one, or write the model in differences.",
    codes.DEPENDENT_EQUATIONS: "Look for an equation that follows from the others.",
    codes.SINGULAR_FORECAST: "Add a measurement error, or drop an observable that follows from the others.",
    codes.SINGULAR_BELIEFS: "Use fewer forward variables or regressors.",
    codes.NO_EQUILIBRIUM: "Raise `iterations`, or change the parameters.",
}


def reference_values(model: Model) -> Floats:
    """theta[1, parameter]: what the file assigns, else the start in estimated_params, else the prior's median."""
    given = {**model.starts, **model.assigned}
    return np.array([[given[name] if name in given else prior.quantile(0.5) for name, prior in model.priors.items()]])


def require_enough_shocks(model: Model) -> None:
    zero = model.formulas.zero
    used = {name for equation in model.equations for (name, _), value in equation.form.items() if value != zero}
    shocks, errors = len(used & set(model.shocks)), sum(variance != zero for variance in model.measurement_variances)
    if len(model.observables) > shocks + errors:
        raise InputError(
            f"{model.path}: has more observables ({len(model.observables)}) than shocks ({shocks}) and measurement "
            f"errors ({errors}) with a variance, so it is stochastically singular. "
            "Add shocks or measurement errors, or observe fewer variables."
        )


def diagnosis(scheme: Scheme, theta: Floats, code: int) -> str:
    """Why the draw theta[1, parameter] has no likelihood, and what to do."""
    layout = scheme.structure.layout
    solution = solve_by_qz(layout, scheme.tape.run(theta)[0, :, 0])
    code = solution.status or code
    roots = ""
    if code in (codes.INDETERMINATE, codes.EXPLOSIVE):
        roots = f": {solution.stable_roots} stable root(s) for {len(layout.states)} lagged variable(s)"
        roots += ", but the rank condition fails" if solution.stable_roots == len(layout.states) else ""
    return f"{codes.REASONS[code]}{roots}. {_REMEDIES.get(code, 'Change the parameters or the beliefs.')}"


def review(scheme: Scheme, data: Floats, columns: Sequence[str], used_elsewhere: Sequence[str] = ()) -> list[str]:
    """Warnings; or InputError, if neither the file's values nor any draw from the prior can be solved."""
    model = scheme.model
    require_enough_shocks(model)
    theta = reference_values(model)
    if model.priors:
        shares = np.random.default_rng(0).uniform(1e-6, 1 - 1e-6, (_PRIOR_DRAWS, len(model.priors)))
        theta = np.vstack([theta, JointPrior(list(model.priors.values())).quantiles(shares)])
    status = solvability(scheme, theta)
    if status.all():
        where = f"at its own values and at {_PRIOR_DRAWS} draws from the prior, " if model.priors else ""
        raise InputError(f"{model.path}: {where}{diagnosis(scheme, theta[:1], int(status[0]))}")
    history = scheme.history(theta[status == 0], data[:0])
    idle = [
        f"'{name}' has a prior but no effect on the model, so the data cannot inform it."
        for name in scheme.idle_parameters()
        if name not in used_elsewhere
    ]
    return [*model.notes, *idle, *_scale_warnings(history, data, columns)]


def solvability(scheme: Scheme, theta: Floats) -> np.ndarray:
    """The status of each draw over some quarters spent at the steady state, which shows faults of the model alone."""
    observables = len(scheme.model.observables)
    history = scheme.history(theta, np.empty((0, observables)))
    if history.status.all():
        return history.status
    steady = history.steady[history.status == 0, :observables][:1]
    return scheme.log_likelihood(theta, np.repeat(steady, 4, axis=0))[1]


def stationary_sd(law: Floats, noise: Floats) -> Floats:
    """Of each observable, from one law whose rows are the observables and the states."""
    ny, ns = len(noise), len(law) - len(noise)
    A, B = law[:, 1 : 1 + ns], law[:, 1 + ns :]
    P = linalg.solve_discrete_lyapunov(A[ny:], B[ny:] @ B[ny:].T) if ns else np.zeros((0, 0))
    return np.sqrt(np.abs(np.diag(A @ P @ A.T + B @ B.T))[:ny] + noise)


def _scale_warnings(history: History, data: Floats, columns: Sequence[str]) -> list[str]:
    steady, sd = history.steady[:, : len(columns)], stationary_sd(history.law(0)[0], history.noise[0])
    low, high = np.quantile(steady, [0.025, 0.975], axis=0)
    warnings = []
    for k, name in enumerate(columns):
        y = data[np.isfinite(data[:, k]), k]
        distance = np.sqrt(np.mean((y - np.clip(y, low[k], high[k])) ** 2)) if len(y) else 0.0
        if distance > _TOO_FAR * sd[k] or (len(y) > 8 and y.std() * _TOO_STILL < sd[k]):
            warnings.append(
                f"'{name}' is far from the model's scale: the data have mean {y.mean():.4g} and sd {y.std():.4g}, the "
                f"model about {steady[0, k]:.3g} and {sd[k]:.3g}. "
                "Are they levels instead of growth rates, or other units?"
            )
    return warnings
