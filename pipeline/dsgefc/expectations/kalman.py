"""Kalman-filter learning (Slobodyan and Wouters 2012; Warne 2023, appendix A)."""

from dsgefc.expectations.beliefs import forward_variables, lay_out
from dsgefc.expectations.learning import LearningScheme
from dsgefc.expectations.settings import Kalman
from dsgefc.kernels.layout import KALMAN
from dsgefc.model.model import Model


def kalman_learning(model: Model, settings: Kalman) -> LearningScheme:
    regressions = {name: settings.terms(name) for name in forward_variables(model, settings)}
    project, smoothed = settings.projection == "skip", settings.lagged_regressors == "smoothed"
    # The law formed in t - 1 carries the state from t to t + 1 (A.34).
    beliefs = lay_out(model, KALMAN, regressions, delay=2, project=project, smoothed=smoothed)
    return LearningScheme(model, beliefs, settings.numbers())
