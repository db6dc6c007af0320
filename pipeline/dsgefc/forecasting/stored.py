"""From a stored forecast back to its distributions."""

from typing import Any

from dsgefc.base import plugins
from dsgefc.base.work import Address, Artifact, Stored
from dsgefc.forecasting.bounded_mixture import BoundedPredictive
from dsgefc.forecasting.distribution import Predictive
from dsgefc.forecasting.normal_mixture import MixturePredictive
from dsgefc.forecasting.pooled import PooledPredictive
from dsgefc.forecasting.rescaled import RescaledPredictive
from dsgefc.forecasting.stated import StatedForecasts

_BUILT_IN: dict[str, type[Predictive]] = {
    kind.name: kind
    for kind in (MixturePredictive, BoundedPredictive, PooledPredictive, RescaledPredictive, StatedForecasts)
}


def load_predictive(stored: Stored, address: Address) -> Predictive:
    """Read a stored forecast's distributions. Their class is built in, or an entry point of `dsgefc.distributions`."""
    artifact = Artifact(stored.tables(address), stored.facts(address))
    base: Any = Predictive
    kind = plugins.find_class("distributions", artifact.facts["distribution"], base, _BUILT_IN)
    return kind.from_stored(artifact, lambda key: load_predictive(stored, Address(address.kind, key)))
