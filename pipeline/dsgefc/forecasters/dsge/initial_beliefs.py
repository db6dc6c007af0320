"""Initial beliefs that are settled before sampling (Slobodyan and Wouters 2007, sections 5.2 to 5.4)."""

import numpy as np

from dsgefc.arrays import Floats
from dsgefc.errors import ComputationError, InputError
from dsgefc.estimation.posterior import posterior_mode
from dsgefc.estimation.target import Target
from dsgefc.expectations.auxiliary import with_auxiliary_parameters
from dsgefc.expectations.constant_gain import ConstantGainScheme
from dsgefc.expectations.rational import RationalScheme
from dsgefc.expectations.settings import ConstantGain, Expectations
from dsgefc.expectations.smoother import smooth
from dsgefc.kernels.status import REASONS
from dsgefc.model.model import Model

_FEWEST_QUARTERS = 12
_SETTLING = 4  # quarters that the filter needs before its states mean much


def initial_beliefs(
    model: Model, settings: Expectations, data: Floats, presample: int, earlier: Floats | None, rng: np.random.Generator
) -> Floats:
    """From the data before the sample, if the settings asked for them."""
    assert isinstance(settings, ConstantGain)
    if earlier is None:
        return optimised_beliefs(model, settings, data, presample, rng)
    return presample_beliefs(model, settings, earlier, rng)


def optimised_beliefs(
    model: Model, settings: ConstantGain, data: Floats, presample: int, rng: np.random.Generator
) -> Floats:
    """Those of the auxiliary model at the joint mode of both."""
    joint = ConstantGainScheme(with_auxiliary_parameters(model), settings)
    return joint.initial_beliefs(posterior_mode(Target(joint, data, presample), rng))


def require_presample(earlier: Floats) -> None:
    if (count := np.isfinite(earlier).any(axis=1).sum()) < _FEWEST_QUARTERS:
        raise InputError(
            f"expectations.initial: the data have {count} quarters before the sample, and these beliefs need "
            f"{_FEWEST_QUARTERS}. Set a later `sample.start`."
        )


def presample_beliefs(model: Model, settings: ConstantGain, earlier: Floats, rng: np.random.Generator) -> Floats:
    """The model is estimated on `earlier` under rational expectations. Beliefs are then those best at its mode, or
    come from regressions on its filtered states.
    """
    require_presample(earlier)
    learning = ConstantGainScheme(model, settings)
    rational = RationalScheme(model, learning.structure)
    theta = posterior_mode(Target(rational, earlier, _SETTLING), rng)
    history = rational.history(theta, earlier)
    if history.status[0]:
        raise ComputationError(f"there are no pre-sample beliefs, because {REASONS[history.status[0]]}.")
    if settings.initial == "presample-model":
        return learning.initial_beliefs(theta)
    return learning.regressed_beliefs(smooth(history, earlier).filtered[0, _SETTLING:, history.state_rows])
