"""The tables of a study's scenarios: their order and bases, which of them is issued, and what each assumes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import pandas as pd

from dsgefc.forecasting.assumed_paths import Curve, Path
from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.forecasting.measures import Measure
from dsgefc.products.product import Parts, Product, Task
from dsgefc.products.scenarios import Scenarios
from dsgefc.quarters import format_quarter
from dsgefc.store.artifacts import Store
from dsgefc.study.curves import unit_doubt
from dsgefc.study.labels import is_quarterly_rate, label_table
from dsgefc.study.measures import known_values
from dsgefc.study.study import Study


def _scenario_table(study: Study, assumes: Mapping[str, str]) -> pd.DataFrame:
    """Return a row for the unconditional forecast, and then one for each scenario in the study's order."""
    issued, settings = study.issued, study.settings
    rows = [(UNCONDITIONAL, "", "")]
    rows += [(name, study.base_of(name), assumes[name]) for name in settings.scenarios]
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
    columns: ClassVar = {
        "scenarios": "position | scenario base layer issued model assumes level_base real_time",
        "scenario_assumptions": "scenario model vintage kind name target | value sd shocks exact anticipated layer "
        "real_time",
    }

    def review(self, to_do: Sequence[Task]) -> Iterator[str]:
        """Warn of a curve that covers only a part of a quarter that is forecast, or that seems to have other units."""
        for name, scenario in self.study.settings.scenarios.items():
            curves = {key: path for key, path in scenario.paths.items() if isinstance(path, Curve)}
            if not curves:
                continue
            for rows in self.assumptions(name):
                for key, own in rows[(rows["layer"] == name) & rows["name"].isin(curves)].groupby("name"):
                    remarks = self._about_curve(key, curves[key], own["vintage"].iloc[0], own["target"].tolist())
                    yield from (f"scenario '{name}': {remark}" for remark in remarks)

    def tables(self, store: Store, made: Parts) -> Parts:
        scenarios = self.study.scenarios
        table = _scenario_table(self.study, {name: self._in_words(name) for name in scenarios})
        real_time = [name == UNCONDITIONAL or not scenarios[name].uses_later_information for name in table["scenario"]]
        parts = {"scenarios": [table.assign(real_time=real_time)]}
        if assumptions := [rows for name in scenarios for rows in self.assumptions(name)]:
            parts["scenario_assumptions"] = assumptions
        return parts

    def assumptions(self, scenario: str) -> Iterator[pd.DataFrame]:
        """Yield a scenario's rows of `scenario_assumptions` by model and origin. A pool has its first member's."""
        planned, real_time = self.planner[Scenarios], not self.study.scenarios[scenario].uses_later_information
        for task in (each for each in planned.forecasts if each.name == scenario):
            members = self.study.forecasters[task.model].needs.members
            source = members[0] if members else task.model
            rows = planned.assumed[scenario, source, task.vintage].table
            yield rows.assign(scenario=scenario, model=task.model, vintage=task.vintage, real_time=real_time)

    def _in_words(self, name: str) -> str:
        """Describe a layer with its lists dated, and with the rates at annual rates that the study shows so."""
        layer, labels = self.study.settings.scenarios[name], label_table(self.study)
        annual = set(labels.loc[labels["annual_rate"], "name"]) if len(labels) else set()
        used = next(self.assumptions(name), None)

        # The numbers of a file are not shown, and are in the data's units.
        factors = {key: 4 for key in annual if not isinstance(layer.paths.get(key), Curve)}

        def shown(key: str) -> str:
            return f"{key}.annualised" if key in factors else key

        def dated(key: str, values: Path, factor: int = 1) -> Path:
            if isinstance(values, list) and used is not None:
                rows = used[(used["layer"] == name) & (used["name"] == key)]
                values = dict(zip(rows["target"].tolist(), rows["value"].tolist(), strict=True))
            if isinstance(values, list):
                return [factor * value for value in values]
            return {when: factor * value for when, value in values.items()} if isinstance(values, dict) else values

        keys: dict[str, object] = {
            "paths": {shown(key): dated(key, path, factors.get(key, 1)) for key, path in layer.paths.items()},
            "sd": {shown(key): sd * factors.get(key, 1) for key, sd in layer.sd.items()},
            "judgement": {shock: dated(shock, values) for shock, values in layer.judgement.items()},
        }
        if isinstance(layer.shocks, dict):
            keys["shocks"] = {shown(key): shocks for key, shocks in layer.shocks.items()}
        return layer.model_copy(update=keys).in_words(str)

    def _about_curve(self, key: str, curve: Curve, origin: int, used: Sequence[int]) -> Iterator[str]:
        for quarter in (each for each in used if each in curve.partial):
            yield (
                f"for {format_quarter(quarter)}, {curve.file} has '{key}' only for {curve.partial[quarter]}, and that "
                "average stands for the quarter. Add the rest of the quarter to the file, with any past values."
            )
        known = known_values(self.design, origin, [Measure(key)])[key]
        if doubt := unit_doubt(key, curve, known, is_quarterly_rate(self.study, key)):
            yield doubt
