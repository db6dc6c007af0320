"""A desk with a model of two equations, whose every forecast is known in closed form."""

import pandas as pd
import yaml

import dsgefc
from tests.support.studies import quarters

MODEL = """
var y (unit='% per quarter') p (unit='% per quarter') i;
varexo e u v;
parameters rho mu;
rho = 0.5; mu = 0;
model(linear);
  y = mu + rho*y(-1) + e;
  p = 0.5*y + u;
  i = 2 + p + v;
end;
shocks; var e = 1; var u = 1; var v = 1; end;
varobs y p i;
"""
# From 2017Q1. The last four of y are 0, 1, 2 and -1, in 2019Q2 to 2020Q1.
DATA = pd.DataFrame(
    {
        "quarter": quarters("2017Q1", 13),
        "y": [0.3, -0.8, 0.9, 0.1, -0.4, 1.2, 0.6, -1.1, 0.2, 0, 1, 2, -1],
        "p": [0.7, 0.1, -0.2, 0.4, -0.9, 0.3, 1.1, -0.3, 0.6, 0.5, 0.5, 1, 0.2],
        "i": [2.4, 1.7, 2.2, 3.1, 0.9, 2.0, 2.8, 1.3, 2.1, 2.9, 2.3, 3.2, 2.0],
    }
)


class Desk:
    """A study in a folder, with a plain table of data that grows and is revised in place."""

    def __init__(self, folder, until="2019Q3", **sections):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.study, self.out = folder, folder / "study.yaml", folder / "out"
        forecast = {"horizon": 5, "paths": 400, "growth": ["y", "p"]}
        self.keys = {"data": {"file": "data.csv"}, "models": {"m": {"file": "m.mod"}}, "forecast": forecast}
        self.set(**sections)
        self.edit_model()
        self.publish(until)

    def set(self, **sections):
        self.keys = {name: value for name, value in (self.keys | sections).items() if value is not None}
        self.study.write_text(yaml.safe_dump(self.keys, sort_keys=False))

    def assume(self, y=None, u=None):
        """Issue a market's path of y, with a judgement of u on top of it."""
        market = {"paths": {"y": [y]}, "shocks": ["e"]}
        self.set(scenarios={"market": market, "central": {"base": "market", "judgement": {"u": [u]}}}, issued="central")

    def edit_model(self, old="", new=""):
        (self.folder / "m.mod").write_text(MODEL.replace(old, new))

    def publish(self, until, **revised_y):
        rows = DATA[DATA["quarter"] <= until].set_index("quarter")
        for quarter, value in revised_y.items():
            rows.loc[quarter.removeprefix("_"), "y"] = value
        rows.to_csv(self.folder / "data.csv")

    def run(self, stage=dsgefc.forecast, *arguments, **options):
        results = stage(self.study, *arguments, out=self.out, jobs=1, warn=lambda message: None, **options)
        assert not results.failures
        return results

    def history(self, table="forecasts", **options):
        return dsgefc.history(self.study, table, out=self.out, **options)
