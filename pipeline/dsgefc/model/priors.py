"""Prior distributions, stated as Dynare states them: by shape, mean and standard deviation."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from dsgefc.base.arrays import Floats
from dsgefc.errors import suggest

SHAPES = ("normal", "beta", "gamma", "inv_gamma", "inv_gamma2", "uniform", "weibull")
# A parameter without a prior, as under maximum likelihood, has a log density of zero within its bounds. Where the
# search needs points to start from, it draws them from a normal distribution with mean `a` and standard deviation `b`.
FLAT = "flat"


class _LogDensity(NamedTuple):
    """The coefficients of one formula that serves every shape, so that all priors are evaluated at once.

    With x the distance from the origin, and `end` the width of the support, the log density is
    c0 + c1 ln x + c2 ln(end - x) + c3 x + c4 x² + c5/x + c6/x². A Weibull adds -(x/b)^a.
    """

    c0: float = 0
    c1: float = 0
    c2: float = 0
    c3: float = 0
    c4: float = 0
    c5: float = 0
    c6: float = 0


class _Shape(NamedTuple):
    """A prior as the distribution of z = (value - origin) / scale."""

    family: tuple[Any, ...]  # its name in scipy.stats, and that family's shape arguments
    origin: float
    scale: float
    # Reading a model needs these two, and scipy.special loads half a second sooner than scipy.stats.
    cdf: Callable[[Any], Any]
    inverse_cdf: Callable[[Any], Any]
    log_density: _LogDensity


@dataclass(frozen=True)
class Prior:
    """One parameter's prior, with the shape's own parameters `a` and `b`. Bounds cut it without renormalising."""

    shape: str
    a: float
    b: float
    support: tuple[float, float]
    lower: float
    upper: float

    def distribution(self) -> Any:
        """Return the untruncated distribution, from scipy.stats."""
        shape = _shape_of(self)
        name, *arguments = shape.family
        return getattr(scipy.stats, name)(*arguments, shape.origin, shape.scale)

    def moments(self) -> tuple[float, float]:
        """Return the mean and standard deviation before any bounds cut the prior. Those of a flat prior are NaN."""
        if self.shape == FLAT:
            return math.nan, math.nan
        with np.errstate(all="ignore"):
            mean, variance = self.distribution().stats("mv")
        return float(mean), math.sqrt(variance)

    def hyperparameters(self) -> dict[str, float]:
        """Return the shape's own parameters by their usual names."""
        if self.shape == FLAT:
            return {}
        if self.shape == "uniform":
            return dict(zip(("from", "to"), self.support, strict=True))
        names = {"normal": ("mu", "sigma"), "beta": ("a", "b")}.get(self.shape, ("shape", "scale"))
        return dict(zip(("s", "nu") if self.shape.startswith("inv") else names, (self.a, self.b), strict=True))

    @np.errstate(divide="ignore")  # at the ends of an inverse gamma's support
    def quantile(self, probability: Any) -> Any:
        """Return quantiles of the part of the distribution that lies within the bounds."""
        shape = _shape_of(self)
        low, high = self._cdf_at_bounds()
        return shape.inverse_cdf(low + (high - low) * np.asarray(probability)) * shape.scale + shape.origin

    @np.errstate(divide="ignore")
    def share_below(self, values: Floats) -> Floats:
        """Return the distribution function of the part within the bounds, which is the inverse of `quantile`."""
        shape = _shape_of(self)
        low, high = self._cdf_at_bounds()
        return (shape.cdf((np.clip(values, self.lower, self.upper) - shape.origin) / shape.scale) - low) / (high - low)

    def without_tails(self, probability: float) -> "Prior":
        """Return the prior with this probability of the untruncated distribution cut from each end."""
        shape = _shape_of(self)
        low, high = shape.inverse_cdf(np.array([probability, 1 - probability])) * shape.scale + shape.origin
        if not max(self.lower, low) < min(self.upper, high):
            raise ValueError(f"`prior_trunc` leaves only {low:g} to {high:g}, outside the bounds. Lower it.")
        return dataclasses.replace(self, lower=max(self.lower, float(low)), upper=min(self.upper, float(high)))

    def mass(self) -> float:
        """Return the probability that the untruncated distribution gives to the range within the bounds."""
        low, high = self._cdf_at_bounds()
        return float(high - low)

    @np.errstate(divide="ignore")
    def _cdf_at_bounds(self) -> Floats:
        shape = _shape_of(self)
        return shape.cdf((np.array([self.lower, self.upper]) - shape.origin) / shape.scale)


def _shape_of(prior: Prior) -> _Shape:
    """Define each shape of prior, in terms of its own parameters a and b."""
    special = scipy.special
    a, b, (low, high) = prior.a, prior.b, prior.support
    cdf: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    match prior.shape:
        case "flat":
            return _Shape(("norm",), a, b, special.ndtr, special.ndtri, _LogDensity())
        case "normal":
            density = _LogDensity(-math.log(b * math.sqrt(2 * math.pi)), c4=-0.5 / b**2)
            return _Shape(("norm",), a, b, special.ndtr, special.ndtri, density)
        case "beta" | "uniform":
            constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b) - (a + b - 1) * math.log(high - low)
            cdf, inverse = partial(special.betainc, a, b), partial(special.betaincinv, a, b)
            return _Shape(("beta", a, b), low, high - low, cdf, inverse, _LogDensity(constant, a - 1, b - 1))
        case "gamma":
            density = _LogDensity(-math.lgamma(a) - a * math.log(b), a - 1, c3=-1 / b)
            return _Shape(("gamma", a), low, b, partial(special.gammainc, a), partial(special.gammaincinv, a), density)
        case "weibull":
            density = _LogDensity(math.log(a) - a * math.log(b), a - 1)
            cdf, inverse = lambda z: -special.expm1(-(z**a)), lambda p: (-special.log1p(-p)) ** (1 / a)
            return _Shape(("weibull_min", a), low, b, cdf, inverse, density)
    # The inverse gammas are priors of a standard deviation and of a variance: z^power has a gamma distribution.
    constant = b / 2 * math.log(a / 2) - math.lgamma(b / 2)
    if prior.shape == "inv_gamma":
        power, scale, density = -2.0, math.sqrt(a / 2), _LogDensity(constant + math.log(2), -b - 1, c6=-a / 2)
    else:
        power, scale, density = -1.0, a / 2, _LogDensity(constant, -b / 2 - 1, c5=-a / 2)
    return _Shape(
        ("gengamma", b / 2, power),
        low,
        scale,
        lambda z: special.gammaincc(b / 2, np.power(z, power)),
        lambda p: np.power(special.gammainccinv(b / 2, p), 1 / power),
        density,
    )


def make_prior(
    shape: str,
    mean: float | None,
    sd: float | None,
    support: tuple[float | None, float | None] = (None, None),
    bounds: tuple[float | None, float | None] = (None, None),
) -> Prior:
    """Return the prior with this shape, mean and standard deviation.

    `support` shifts or stretches the distribution, and `bounds` only cut it. As in Dynare, a shape with a lower end
    alone ignores the support's upper end. Raises ValueError, with the cause and the remedy, if no such prior exists.
    """
    shape = shape.lower().removesuffix("_pdf").replace("inv_gamma1", "inv_gamma")
    if shape not in SHAPES:
        raise ValueError(f"'{shape}' is no supported prior shape. {suggest(shape, SHAPES)}")
    if shape not in ("normal", "beta", "uniform"):
        support = support[0], None
    low, high = support
    if shape == "uniform" and low is not None and high is not None:
        a = b = 1.0
    elif mean is None or sd is None or not math.isfinite(mean):
        other = ", or both ends" if shape == "uniform" else ""
        raise ValueError(f"a {shape} prior needs a mean and a standard deviation{other}. Add what is missing.")
    elif not sd > 0 or (math.isinf(sd) and not shape.startswith("inv_gamma")):
        raise ValueError(f"the prior's standard deviation is {sd:g}. Make it positive and finite.")
    else:
        a, b, low, high = _hyperparameters(shape, mean, sd, low, high)
    lower = max(x for x in (low, bounds[0], support[0]) if x is not None)
    upper = min(x for x in (high, bounds[1], support[1]) if x is not None)
    if not lower < upper or (shape == "uniform" and math.isinf(high - low)):
        raise ValueError(f"the prior allows only the range {lower:g} to {upper:g}. Correct its bounds.")
    return Prior(shape, a, b, (low, high), lower, upper)


def flat_prior(start: float | None, lower: float, upper: float) -> Prior:
    """Return the prior of a parameter that has none, whose search spreads around `start` within the bounds."""
    if start is None or not lower <= start <= upper:
        start = (lower + upper) / 2 if math.isfinite(upper - lower) else min(max(0.5, lower), upper)
    spread = min(abs(start) / 2 or 0.1, (upper - lower) / 4)
    return Prior(FLAT, start, spread, (-math.inf, math.inf), lower, upper)


def _hyperparameters(
    shape: str, mean: float, sd: float, low: float | None, high: float | None
) -> tuple[float, float, float, float]:
    """Return the shape's own parameters a and b for this mean and standard deviation, and the support's ends."""
    if shape == "normal":
        return mean, sd, -math.inf, math.inf
    if shape == "uniform":
        return 1.0, 1.0, mean - math.sqrt(3) * sd, mean + math.sqrt(3) * sd
    low = low or 0.0
    if high is None:
        high = 1.0 if shape == "beta" else math.inf
    if not low < mean < high:
        raise ValueError(f"the mean of a {shape} prior lies between {low:g} and {high:g}, not at {mean:g}. Move it.")
    excess = mean - low
    if shape == "beta":
        room = excess * (high - mean)
        if not sd**2 < room < math.inf:
            raise ValueError(f"no beta prior has mean {mean:g} and sd {sd:g}. Keep the sd below {math.sqrt(room):.4g}.")
        total = (room / sd**2 - 1) / (high - low)
        return excess * total, (high - mean) * total, low, high
    if shape == "gamma":
        return (excess / sd) ** 2, sd**2 / excess, low, high
    if shape == "weibull":
        wanted = math.log1p((sd / excess) ** 2)
        power = 1 / _bisect(lambda x: math.lgamma(1 + 2 * x) - 2 * math.lgamma(1 + x) < wanted, 0.0, 50.0)
        return power, excess / math.gamma(1 + 1 / power), low, high
    if shape == "inv_gamma2":
        nu = 4 + 2 * (excess / sd) ** 2
        return excess * (nu - 2), nu, low, high
    nu = _inverse_gamma_degrees(excess**2 / (excess**2 + sd**2))
    return 2 * excess**2 * math.exp(2 * (math.lgamma(nu / 2) - math.lgamma((nu - 1) / 2))), nu, low, high


def _inverse_gamma_degrees(share: float) -> float:
    """Return the ν at which E[σ]² is this share of E[σ²], found through ln(ν - 2)."""

    def is_short(x: float) -> bool:
        nu = 2 + math.exp(x)
        return math.exp(x + 2 * (math.lgamma((nu - 1) / 2) - math.lgamma(nu / 2))) / 2 < share

    return 2 + math.exp(_bisect(is_short, -50.0, 20.0))


def _bisect(is_below: Callable[[float], bool], low: float, high: float) -> float:
    """Find by bisection where `is_below` turns false. SciPy is too slow to import for a study with nothing to do."""
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (middle, high) if is_below(middle) else (low, middle)
    return low


class JointPrior:
    """Independent priors, evaluated over a batch."""

    def __init__(self, priors: Sequence[Prior]) -> None:
        self.priors = tuple(priors)
        self.lower = np.array([prior.lower for prior in priors])
        self.upper = np.array([prior.upper for prior in priors])
        shapes = map(_shape_of, priors)
        self._origin, *self._c = np.array([(x.origin, *x.log_density) for x in shapes], float).reshape(-1, 8).T
        self._end = np.array([prior.support[1] for prior in priors])
        self._weibulls = [(k, prior) for k, prior in enumerate(priors) if prior.shape == "weibull"]
        self._one_sided = np.array([prior.shape not in ("normal", "uniform", FLAT) for prior in priors], bool)

    def log_density(self, theta: Floats) -> Floats:
        """Return the log prior density [draw] at theta[draw, parameter]; minus infinity outside the bounds."""
        c = self._c
        with np.errstate(all="ignore"):
            x = theta - self._origin
            positive = np.where(self._one_sided, x, 1.0)
            terms = c[0] + c[1] * np.log(positive) + c[2] * np.log(np.where(c[2] != 0, self._end - theta, 1.0))
            terms += (c[3] + c[4] * x) * x + (c[5] + c[6] / positive) / positive
            for k, prior in self._weibulls:
                terms[:, k] -= (x[:, k] / prior.b) ** prior.a
            total = terms.sum(axis=1)
        inside = ((theta >= self.lower) & (theta <= self.upper)).all(axis=1)
        return np.where(inside & np.isfinite(total), total, -np.inf)

    def quantiles(self, probabilities: Floats) -> Floats:
        """Return theta[draw, parameter] at probabilities of the same shape. Uniform ones give draws from the prior."""
        theta = np.empty_like(probabilities)
        for k, prior in enumerate(self.priors):
            theta[:, k] = prior.quantile(probabilities[:, k])
        return theta
