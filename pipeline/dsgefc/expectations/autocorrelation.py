"""Agents who know only each variable's mean and first autocorrelation (Hommes, Mavromatis, Özden and Zhu 2023)."""

from dsgefc.expectations.beliefs import Beliefs, forward_variables, lay_out
from dsgefc.expectations.fixed import UnchangingBeliefs
from dsgefc.expectations.learning import LearningScheme
from dsgefc.expectations.settings import INTERCEPT, BehaviouralEquilibrium, Believing, SampleAutocorrelation
from dsgefc.kernels.layout import AUTOCORRELATION
from dsgefc.model.model import Model


def autocorrelation_learning(model: Model, settings: SampleAutocorrelation) -> LearningScheme:
    return LearningScheme(model, _beliefs(model, settings, settings.projection == "skip"), settings.numbers())


def behavioural_equilibrium(model: Model, settings: BehaviouralEquilibrium) -> UnchangingBeliefs:
    return UnchangingBeliefs(model, _beliefs(model, settings, project=False), settings.iterations)


def _beliefs(model: Model, settings: Believing, project: bool) -> Beliefs:
    regressions = {name: [INTERCEPT, (name, 1)] for name in forward_variables(model, settings)}
    return lay_out(model, AUTOCORRELATION, regressions, project=project)
