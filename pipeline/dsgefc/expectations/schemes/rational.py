"""Rational expectations."""

from typing import Literal

from dsgefc.expectations.rational import RationalScheme
from dsgefc.expectations.scheme import Scheme
from dsgefc.expectations.settings import Expectations
from dsgefc.expectations.unit_roots import UnitRootScheme
from dsgefc.model.model import Model


class Rational(Expectations):
    """Agents know the model, so its unique stable solution is the law of motion."""

    scheme: Literal["rational"] = "rational"

    def build(self, model: Model) -> Scheme:
        scheme = RationalScheme(model)
        return UnitRootScheme(model, scheme.structure) if scheme.has_unit_roots() else scheme
