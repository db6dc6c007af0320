"""The table of a study's scenarios: their order, their bases, and which of them is issued."""

from typing import ClassVar

import pandas as pd

from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.products.product import Parts, Product
from dsgefc.quarters import format_quarter
from dsgefc.store.artifacts import Store
from dsgefc.study.study import Study


def scenario_table(study: Study) -> pd.DataFrame:
    """Return a row for the unconditional forecast, and then one for each scenario in the study's order."""
    issued, settings = study.issued, study.settings
    rows = [(UNCONDITIONAL, "", "")]
    rows += [(name, study.base_of(name), own.in_words(str)) for name, own in settings.scenarios.items()]
    table = pd.DataFrame(rows, columns=["scenario", "base", "assumes"])
    layers = {name: float(k) for k, name in enumerate([UNCONDITIONAL, *issued.layers])}
    return table.assign(
        position=table.index,
        layer=table["scenario"].map(layers),
        issued=table["scenario"] == issued.scenario,
        model=issued.model,
        level_base="" if settings.level_base is None else format_quarter(settings.level_base),
    )


class Layers(Product):
    """Says how the scenarios lie on each other. It needs no work, and so stands even if a forecast has failed."""

    stage = "forecast"
    daily = True
    columns: ClassVar = {"scenarios": "position | scenario base layer issued model assumes level_base real_time"}

    def tables(self, store: Store, made: Parts) -> Parts:
        table, scenarios = scenario_table(self.study), self.study.scenarios
        real_time = [name == UNCONDITIONAL or not scenarios[name].uses_later_information for name in table["scenario"]]
        return {"scenarios": [table.assign(real_time=real_time)]}
