"""Checks of a model, and of a model against data, that take a moment and can save a long run.

`review` makes most of them. Each either raises InputError or gives a warning, with the remedy.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from dsgefc.base.arrays import Floats, Ints
from dsgefc.errors import InputError, in_words
from dsgefc.kernels import batch
from dsgefc.kernels import status as codes
from dsgefc.model.dynare.disturbances import latent_name
from dsgefc.model.model import TREND, Model
from dsgefc.model.ranges import percent, prior_warnings
from dsgefc.model.steady_state import TOLERANCE
from dsgefc.statespace.identification import RationalForm
from dsgefc.statespace.qz import solve_by_qz
from dsgefc.statespace.rational import LARGE_MODEL
from dsgefc.statespace.roots import stationary_sd
from dsgefc.statespace.scheme import History, Scheme

_ZERO = 1e-9  # a smaller steady state counts as zero, as in Dynare
# The shares of failing prior draws that earn a warning. Ordinary priors reach a little way into indeterminacy, but
# hardly ever to coefficients that are not numbers, so these have the lower threshold.
_MANY, _SOME = 0.2, 0.015
_SOLUTION_FAILURES = (codes.NOT_FINITE, codes.NO_STEADY_STATE, codes.INDETERMINATE, codes.EXPLOSIVE)
_FEWEST_DRAWS = 100  # from the prior, for a share of failures to mean anything
_PRIOR_DRAWS = 255
_AT_ONCE = 16  # draws, since the laws of a large model take much memory
_TOO_FAR, _TOO_STILL = 15.0, 50.0  # how many times larger or smaller than the model's spread the data's may be

_REMEDIES = {
    codes.NO_STEADY_STATE: "Look for a constant in an equation whose variable has a unit root.",
    codes.INDETERMINATE: "Check the policy rule (does it obey the Taylor principle?) and the timing of stocks.",
    codes.EXPLOSIVE: "Look for a persistence above one, or a lag that should be a lead.",
    codes.UNIT_ROOT: "Beliefs start from stationary moments: write it in differences, or use rational expectations.",
    codes.DEPENDENT_EQUATIONS: "Look for an equation that follows from the others.",
    codes.SINGULAR_FORECAST: "Add a measurement error, or drop an observable that follows from the others.",
    codes.SINGULAR_BELIEFS: "Use fewer forward variables or regressors.",
    codes.UNSTABLE_BELIEFS: "Try other `forward` variables or regressors, such as those of `constant-gain` with `msv`.",
    codes.NO_EQUILIBRIUM: "Raise `iterations`, or change the parameters.",
}


def review(scheme: Scheme, data: Floats, columns: Sequence[str], used_elsewhere: Sequence[str] = ()) -> list[str]:
    """Return warnings about the model's priors, what its observables cannot identify, and the data's scale.

    `columns` name the observables in data[quarter, observable]. The parameters `used_elsewhere` need not enter the
    model. Raises InputError if the observables are singular, or if neither the file's values nor any prior draw solve.
    """
    model = scheme.model
    form = RationalForm(model)
    dependent = form.dependent_observables()
    require_enough_shocks(model, dependent)
    theta = model.reference_values()
    if model.priors:
        is_large = len(scheme.structure.states) >= LARGE_MODEL
        theta = np.vstack([theta, model.prior_draws(_FEWEST_DRAWS if is_large else _PRIOR_DRAWS)])
    status, steady, first = _solvability(scheme, theta)
    if dependent:
        tried = theta[status == 0][: batch.WIDTH]
        if not (len(tried) and _may_be_regular(model, dependent, data)) or scheme.log_likelihood(tried, data)[1].all():
            raise InputError(f"{model.path}: {_singularity(dependent)}")
    if first is None or status.all():
        where = f"at its own values and at {len(theta) - 1} draws from the prior, " if model.priors else ""
        raise InputError(f"{model.path}: {where}{diagnosis(scheme, theta[:1], int(status[0]))}")
    idle = [
        f"'{name}' has a prior but no effect on the model, so the data cannot inform it."
        for name in scheme.idle_parameters()
        if name not in used_elsewhere
    ]
    return [
        *idle,
        *([_singularity(dependent)] if dependent else []),
        *review_priors(form, theta[1:], status[1:]),
        *map(_not_identified, form.unidentified(scheme)),
        *_scale_warnings(first, steady[status == 0], data, columns),
    ]


def require_consistent_options(model: Model) -> None:
    """Raise InputError if `loglinear`, `prefilter` or observation_trends contradicts the steady state."""
    if model.filtering.is_in_logs:
        _require_positive(model)
    if not model.filtering.demeans and TREND not in model.variables:
        return
    # Dynare checks at the starting values in estimated_params, or else in the middle of each prior.
    theta = np.array([[model.starts.get(name, prior.quantile(0.5)) for name, prior in model.priors.items()]])
    _, solution = RationalForm(model).solve(theta)
    if solution.law is None or solution.steady is None:
        return  # the review of the model says why
    steady = dict(zip(model.variables, solution.steady, strict=False))
    growth = dict(zip(model.variables, solution.law[:, 0], strict=False))
    for name in model.observables:
        own = latent_name(name) if latent_name(name) in steady else name  # without its trend
        has_trend = any(equation.defines == name and (TREND, 0) in equation.form for equation in model.equations)
        if has_trend and abs(growth[own]) > _ZERO + 1e-6 * abs(growth[name]):
            raise InputError(
                f"{model.path}: '{name}' grows by {growth[own]:.4g} a quarter through the constants of the equations, "
                "and again through observation_trends. Remove one of the two. Or give a steady_state_model and the "
                "option `diffuse_filter`, under which Dynare drops those constants."
            )
        if model.filtering.demeans and abs(steady[own]) > _ZERO:
            raise InputError(
                f"{model.options['prefilter'].place}: `prefilter` takes the means out of the data, but the steady "
                f"state of '{name}' is {steady[own]:.4g}, not zero. Dynare refuses that too. Remove the option, or the "
                "constants from the equations."
            )


def _require_positive(model: Model) -> None:
    assert model.static is not None
    names = [name for name in model.static.steady if name in model.variables]
    levels = model.tape([model.static.steady[name] for name in names]).run(model.reference_values())[0, :, 0]
    for name, level in zip(names, levels, strict=True):
        if level <= 0:
            raise InputError(
                f"{model.options['loglinear'].place}: `loglinear` takes the logarithm of every variable, but the "
                f"steady state of '{name}' is {level:.4g}. Remove the option, and define the observables as logarithms "
                "in the model."
            )


def review_priors(form: RationalForm, theta: Floats, status: Ints) -> Iterator[str]:
    """Yield the warnings about a model's priors, given draws theta[draw, parameter] from them and their status."""
    yield from prior_warnings(form.model)
    if form.model.point:  # the remaining warnings concern a posterior's mass, not its mode
        return
    for name in form.signless():
        yield (
            f"the prior of '{name}' allows both signs, but the model cannot tell them apart, as with a standard "
            "deviation. Its posterior will be mirrored around zero, and its mean misleading. Give it a positive prior."
        )
    if len(theta) < _FEWEST_DRAWS:
        return
    for code in _SOLUTION_FAILURES:
        fails = status == code
        if fails.mean() < _SOME:
            continue
        culprit = _culprit(list(form.model.priors), theta[fails], theta[status == codes.OK])
        if fails.mean() > _MANY or (culprit and code == codes.NOT_FINITE):
            yield (
                f"in {percent(fails.mean())} of draws from the prior{culprit}, {codes.REASONS[code]}. Such draws are "
                "rejected, which lowers the marginal likelihood. Keep the priors to where the model solves."
            )


def _culprit(names: list[str], failed: Floats, solved: Floats) -> str:
    """Name the parameter, if there is one, whose value alone divides the draws that fail from those that solve."""
    if not len(solved):
        return ""
    for name, bad, good in zip(names, failed.T, solved.T, strict=True):
        sides = {f"below about {good.min():.2g}": bad < good.min(), f"above about {good.max():.2g}": bad > good.max()}
        if np.logical_or(*sides.values()).all():
            return f", where '{name}' is {' or '.join(side for side, is_there in sides.items() if is_there.any())}"
    return ""


def require_enough_shocks(model: Model, dependent: Sequence[str]) -> None:
    """Raise InputError, naming the `dependent` observables, if observables outnumber the sources of noise."""
    detail = f" (in {', '.join(dependent)})" if dependent else ""
    zero = model.formulas.zero
    used = {name for equation in model.equations for (name, _), value in equation.form.items() if value != zero}
    shocks = len(used & set(model.shocks))
    errors = sum(variance != zero for variance in model.measurement_variances)
    if len(model.observables) > shocks + errors:
        raise InputError(
            f"{model.path}: has more observables ({len(model.observables)}) than shocks ({shocks}) and measurement "
            f"errors ({errors}) with a variance, so it is stochastically singular{detail}. "
            "Add shocks or measurement errors, or observe fewer variables."
        )


def diagnosis(scheme: Scheme, theta: Floats, code: int) -> str:
    """Say why the draw theta[1, parameter], whose status is `code`, has no likelihood, and what to do."""
    model, layout = scheme.model, scheme.structure.layout
    values = scheme.tape.run(theta)[0, :, 0]
    solution = solve_by_qz(layout, values)
    code = code if solution.law is not None and code else solution.status
    if solution.status == codes.NOT_FINITE:
        return _not_finite(scheme, theta, values)
    roots = ""
    if code in (codes.INDETERMINATE, codes.EXPLOSIVE) and len(solution.roots):
        outside, wanted = len(solution.roots) - solution.stable_roots, len(layout.forward)
        nearest = np.sort(solution.roots[np.argsort(np.abs(np.log(np.maximum(solution.roots, 1e-9))))[:8]])
        roots = (
            f". The Blanchard-Kahn conditions fail: {outside} root(s) lie outside the unit circle for {wanted} "
            f"forward-looking variable(s){', but the rank condition fails' if outside == wanted else ''}. "
            f"The moduli nearest to one are {', '.join(f'{root:.4g}' for root in nearest)}"
        )
    if code == codes.UNIT_ROOT and TREND in model.variables:
        return "observation_trends go with rational expectations only. Remove them, and observe growth rates."
    return f"{codes.REASONS[code]}{roots}. {_REMEDIES.get(code, 'Change the parameters or the beliefs.')}"


def _not_finite(scheme: Scheme, theta: Floats, values: Floats) -> str:
    """Say which equation has no steady state, or a coefficient that is not a number."""
    model, layout = scheme.model, scheme.structure.layout
    if model.static:
        newton = model.newton()
        residuals = newton.residuals(newton.solve(theta))[0]
        worst, cause, remedy = model.static.failure(residuals)
        if not abs(residuals[worst]) <= TOLERANCE:
            miss = f"is off by {residuals[worst]:.3g}" if np.isfinite(residuals[worst]) else "is undefined"
            return f"{cause}: the equation at {model.static.places[worst]} {miss}. {remedy}"
    rows = layout.entries[~np.isfinite(values[: len(layout.entries)]), 0]
    own = [model.equations[row].place for row in rows if row < len(model.equations)]
    where = f"a coefficient of the equation at {own[0]}" if own else "a coefficient or a variance"
    return f"{where} is not a finite number. Look for a division by zero, or a root or logarithm of a negative value."


def _may_be_regular(model: Model, dependent: Sequence[str], data: Floats) -> bool:
    """Return whether a tiny measurement error, or two series that never overlap, may give the data a density.

    Otherwise a filter that passes has only mistaken rounding errors for a variance.
    """
    columns = [model.observables.index(name) for name in dependent]
    has_error = any(model.measurement_variances[k] != model.formulas.zero for k in columns)
    is_seen = np.isfinite(data[:, columns])
    return has_error or bool(set(dependent) & set(model.correlated_errors)) or not (is_seen.T @ is_seen).all()


def _singularity(dependent: Sequence[str]) -> str:
    """Say that these observables are singular, and what to do."""
    if len(dependent) == 1:
        return f"no shock moves {_listed(dependent)}, so it is singular. Add a measurement error, or do not observe it."
    return (
        f"the observables {_listed(dependent)} are stochastically singular: too few shocks move them independently. "
        + _REMEDIES[codes.SINGULAR_FORECAST]
    )


def _not_identified(group: Sequence[str]) -> str:
    if len(group) == 1:
        return (
            f"{_listed(group)} is not identified: the observables do not depend on it, so its posterior will be its "
            "prior. Fix it under `calibrate`, or observe more variables."
        )
    return (
        f"{_listed(group)} are not identified: they can move together without changing the likelihood, so only the "
        "priors tell them apart. Fix one under `calibrate`, or observe more variables."
    )


def _listed(names: Sequence[str]) -> str:
    return in_words(f"'{name}'" for name in names)


def typical_sd(scheme: Scheme) -> Floats:
    """Return the observables' standard deviations at the model's own values; NaN if it has no solution there."""
    history = scheme.history(scheme.model.reference_values(), np.empty((0, len(scheme.model.observables))))
    return history.noise[0] * np.nan if history.status[0] else stationary_sd(history.law(0)[0], history.noise[0])


def _solvability(scheme: Scheme, theta: Floats) -> tuple[Ints, Floats, History | None]:
    """Return each draw's status over some quarters at the steady state, which shows faults of the model alone.

    Also returns the observables' steady[draw, observable], and a history whose first draw is the first that solves.
    """
    observables = len(scheme.model.observables)
    first, data = None, np.empty((0, observables))
    status, steady = [], []
    for chunk in np.split(theta, range(_AT_ONCE, len(theta), _AT_ONCE)):
        if first is None:
            solved = scheme.history(chunk, data).solved()
            if len(solved.status):
                first, data = solved, np.repeat(solved.steady[:1, :observables], 4, axis=0)
        history = scheme.history(chunk, data, len(data))
        status.append(history.status)
        steady.append(history.steady[:, :observables].copy())
    return np.concatenate(status), np.concatenate(steady), first


def _scale_warnings(history: History, steady: Floats, data: Floats, columns: Sequence[str]) -> list[str]:
    sd = stationary_sd(history.law(0)[0], history.noise[0])
    low, high = np.quantile(steady, [0.025, 0.975], axis=0)
    warnings = []
    for k, name in enumerate(columns):
        y = data[np.isfinite(data[:, k]), k]
        distance = np.sqrt(np.mean((y - np.clip(y, low[k], high[k])) ** 2)) if len(y) else 0.0
        if distance > _TOO_FAR * sd[k] or (len(y) > 8 and y.std() * _TOO_STILL < sd[k] < np.inf):
            warnings.append(
                f"'{name}' is far from the model's scale: the data have mean {y.mean():.4g} and sd {y.std():.4g}, the "
                f"model about {steady[0, k]:.3g} and {sd[k]:.3g}. "
                "Are they levels instead of growth rates, or other units?"
            )
    return warnings
