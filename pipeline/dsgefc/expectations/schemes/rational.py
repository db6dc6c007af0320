"""Rational expectations."""

from typing import Literal

from dsgefc.expectations.settings import Expectations
from dsgefc.model.model import Model
from dsgefc.statespace.rational import RationalScheme
from dsgefc.statespace.scheme import Scheme
from dsgefc.statespace.unit_roots import UnitRootScheme


class Rational(Expectations):
    """Agents know the model, so its unique stable solution is the law of motion."""

    hears_announcements = True

    scheme: Literal["rational"] = "rational"  # agents have rational expectations

    def build(self, model: Model) -> Scheme:
        scheme = RationalScheme(model)
        typical = scheme.typical_draw()
        return UnitRootScheme(model, scheme.structure, typical) if typical and typical.has_unit_roots else scheme
