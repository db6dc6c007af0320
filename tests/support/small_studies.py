"""Small studies that between them use every key. Each is its files: bytes, text, or the content of a YAML file."""

import io
import zipfile

import numpy as np
import pandas as pd
from scipy.io import savemat

from tests.support.studies import quarters

MODEL = """var y p r;
varexo e u idle;
parameters rho kappa belief_rho gain;
rho = 0.6;
@#ifndef kappa
@#define kappa = 0.1
@#endif
kappa = @{kappa};
belief_rho = 0.7;
gain = 0.02;
model(linear);
y = rho*y(-1) - 0.2*r + e;
p = 0.4*p(+1) + 0.3*p(-1) + kappa*y + u;
r = 1.5*p;
end;
shocks;
var e; stderr 0.8;
var u; stderr 0.5;
var idle; stderr 0.3;
var p; stderr 0.2;
end;
varobs y p;
"""
# Hardly a draw from this prior can be solved, so the search for the mode starts from the file's own value.
VAGUE = """var y; varexo e; parameters rho;
rho = 0.6;
model(linear); y = rho*y(-1) + e; end;
shocks; var e; stderr 0.8; end;
estimated_params; rho, normal_pdf, 40.0, 4.0; end;
varobs y;
"""
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def _table(seed, count=29):
    values = np.random.default_rng(seed).normal(size=(count, 2)).round(3)
    return pd.DataFrame({"quarter": quarters("1995Q1", count), "y": values[:, 0], "p": values[:, 1]})


def _csv(table):
    return table.to_csv(index=False, float_format="%.3f")


def workbook(**sheets):
    """The least that counts as an .xlsx file."""

    def cell(value):
        return f'<c t="inlineStr"><is><t>{value}</t></is></c>' if isinstance(value, str) else f"<c><v>{value}</v></c>"

    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        main = f'Id="book" Type="{_RELATIONS}/officeDocument" Target="xl/workbook.xml"'
        archive.writestr("_rels/.rels", f"<Relationships><Relationship {main}/></Relationships>")
        listed = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
        archive.writestr("xl/workbook.xml", f"<workbook xmlns:r={_RELATIONS!r}><sheets>{listed}</sheets></workbook>")
        links = "".join(
            f'<Relationship Id="{name}" Type="{_RELATIONS}/worksheet" Target="worksheets/{name}.xml"/>'
            for name in sheets
        )
        archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        for name, table in sheets.items():
            rows = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in [table.columns, *table.to_numpy()])
            archive.writestr(f"xl/worksheets/{name}.xml", f"<worksheet><sheetData>{rows}</sheetData></worksheet>")
    return file.getvalue()


def _matlab(table):
    savemat(file := io.BytesIO(), {name: table[name].to_numpy() for name in ("y", "p")})
    return file.getvalue()


def _results(kappa):
    """As Dynare writes them for MODEL."""
    names = {"param_names": "rho kappa belief_rho gain", "endo_names": "y p r", "exo_names": "e u idle"}
    model = {key: np.array(text.split(), object) for key, text in names.items()}
    model |= {"params": [0.6, kappa, 0.7, 0.02], "Sigma_e": np.eye(3)}
    savemat(file := io.BytesIO(), {"M_": model, "oo_": {"steady_state": np.zeros(3)}})
    return file.getvalue()


def _forecasts(seed):
    rng = np.random.default_rng(seed)
    keys = pd.MultiIndex.from_product(
        [["m", "other"], ["2001Q3", "2001Q4"], ["y", "p"]], names=["model", "vintage", "variable"]
    )
    rows = pd.DataFrame({"horizon": 0, "mean": rng.normal(size=8), "sd": rng.uniform(0.5, 2, 8)}, keys)
    return _csv(rows.reset_index())


def _study(models, files=None, **sections):
    content = {
        "data": {"file": "data.csv"},
        "origins": {"first": "2001Q4", "last": "2001Q4"},
        "models": models,
        "forecast": {"horizon": 0, "draws": 8, "paths": 16},
        "evaluation": {"actuals": "latest"},
        "analysis": {"draws": 2, "horizon": 1},
        "simulation": {"runs": 2, "quarters": 8},
    }
    if "estimation" in sections:  # its chains are far too short
        content["accept"] = ["unconverged"]
    shared = {"data.csv": _csv(_table(0)), "other.csv": _csv(_table(1))}
    shared |= {"m.mod": MODEL, "other.mod": MODEL.replace("0.4*p", "0.2*p")}
    return shared | (files or {}) | {"study.yaml": content | sections}


def _scheme(**keys):
    return _study({"m": {"file": "m.mod", "expectations": keys}}, sample={"start": "1998Q3"})


_TWO_ORIGINS = {"first": "2001Q3", "last": "2001Q4"}
_QUICK = {"sampler": "rwm", "draws": 200, "burn_in": 16, "ess": 1, "schedule": "once"}
_CHANGES = {"drift_d": 0.1, "anchor_bias_y": 0.0, "anchor_noise_y": 0.2}
_TABLES = {
    "areas.csv": _csv(pd.concat([_table(0).assign(area="a"), _table(1).assign(area="b")])),
    "book.xlsx": workbook(old=_table(0), other=_table(1)),
    "undated.mat": _matlab(_table(0)),
}
_RECIPE = {
    "vintages": {"first": "2001Q3", "last": "2002Q1"},
    "sources": {
        "new": {"file": "in/*/gdp.csv"},
        "old": {"file": "data.csv"},
        "other": {"file": "areas.csv", "where": {"area": "a"}},
        "book": {"file": "book.xlsx", "sheet": "old"},
        "undated": {"file": "undated.mat", "first_quarter": "1995Q1"},
        "download": {"file": "other.csv", "service": "ecb", "key": "a.A"},
    },
    "series": {
        "y": [{"source": "new", "column": "y"}],
        "p": [{"source": "old", "formula": "2 * p", "lag": 1}],
        **{name: [{"source": name, "formula": "9 + y", "lag": 1}] for name in ("other", "book", "undated", "download")},
    },
    "history": {"link": "1996Q1", "source": "old", "series": {"y": "y"}},
    "observables": {"y": "y", "p": "p + other + book + undated + download"},
    "outliers": {"y": {"quarters": "1999Q1"}},
}
_RELEASES = {
    f"in/{name}/gdp.csv": _csv(_table(2 + k, 26 + k).assign(vintage=day))
    for k, (name, day) in enumerate({"2001Q3": "2001-08-15", "2001Q4": "2001-11-15", "2002Q1": "2002-02-15"}.items())
}
_SURVEY = {
    "vintages": {"first": "2001Q3", "last": "2002Q1"},
    "sources": {
        "old": {"file": "data.csv"},
        "asked": {"file": "other.csv", "survey": True, "calendar": "days"},
        "days": {"file": "days.csv"},
        "other": {"file": "late.csv"},
    },
    "series": {"y": [{"source": "old", "column": "y", "lag": 1}], "p": [{"source": "asked", "column": "p"}]},
    "observables": {"y": "y", "p": "p"},
}
_DATES = {
    name: "round,published\n2001Q2,2001-06-01\n" + f"2001Q3,{day}\n2001Q4,2002-03-01\n"
    for name, day in {"days.csv": "2001-10-01", "late.csv": "2002-01-01"}.items()
}
_STATED = {"forecasts.csv": _forecasts(0), "other.csv": _forecasts(1)}
_ROUNDS = "vintage,area,variable,h0\n" + "".join(
    f"2001-{month}-15,{area},y,{month + k}\n" for month in (10, 12) for k, area in enumerate("ab")
)
_FROM_FILE = {"m": {"forecasts": "forecasts.csv", "model": "m"}}


def _months(seed):
    months = pd.period_range("1995-01", "2001-11", freq="M")
    values = np.random.default_rng(seed).normal(size=(len(months), 2))
    return _csv(pd.DataFrame({"month": months, "y": values[:, 0], "p": values[:, 1]}))


def _nowcast(data, files):
    days = {
        name: f"month,published\n2001-10,{day}\n" for name, day in (("days.csv", "2001-11"), ("late.csv", "2002-01"))
    }
    monthly = {"monthly.csv": _months(0), "other.csv": _months(1)} | days
    return _study({"m": {"benchmark": "nowcast", "variables": ["y"]}}, monthly | files, data=data)


_INDICATOR_KEYS = ("file", "calendar", "unrevised", "columns", "rename", "published_after", "transformations")
_MONTHLY_FILES = {"first": "2001-11", "url": ["https://publisher.example/{year}{month}.csv"]}
_WITH_INDICATORS = {
    "vintages": {"first": "2001Q3", "last": "2002Q1"},
    "sources": {
        "old": {"file": "data.csv"},
        "monthly": {"file": "monthly.csv", "save_as": "months", "monthly_files": _MONTHLY_FILES},
        "other": {"file": "other.csv"},
        "m": {"file": "days.csv"},
    },
    "series": {"y": [{"source": "old", "column": "y", "lag": 1}]},
    "indicators": {"all": {"source": "monthly"}},
    "observables": {"y": "y"},
}


def _reading(**data):
    return _study(_FROM_FILE, {"forecasts.csv": _forecasts(0)} | _TABLES, data=data)


# By name: the files, and the start of each path of keys that is changed in it.
STUDIES = {
    "economy": (
        _study(
            {"m": {"file": "m.mod"}, "other": {"file": "other.mod"}},
            {"shocks.csv": _csv(_table(5))},
            origins=_TWO_ORIGINS,
            scenarios={"high": {"paths": {"y": [1]}}},
            analysis={
                "draws": 2,
                "horizon": 1,
                "local_projections": {"file": "shocks.csv", "shock": "e", "column": "y"},
            },
        ),
        ["title", "description", "accept", "origins", "scenarios", "analysis", "simulation", "evaluation.baseline"],
    ),
    "round": (
        _study(
            {"m": {"file": "m.mod"}},
            scenarios={"s": {"paths": {"y": [1]}, "shocks": ["e"]}, "judged": {"judgement": {"u": [1]}}},
            events={"low": {"variable": "y", "below": 0.5, "above": -0.5}},
            labels={"y": {"name": "Output", "unit": "% per quarter"}},
            shock_groups={"one": ["e"]},
        ),
        [
            *("scenarios.s.shocks", "scenarios.s.sd", "scenarios.judged.judgement", "events", "annual_rates"),
            *("scenarios.judged.exact", "scenarios.judged.calibrate"),
            *("labels.y.name", "labels.y.unit", "shock_groups"),
        ],
    ),
    "model": (
        _study({"m": {"file": "m.mod", "lower_bound": {"variable": "y", "shock": "e", "value": -0.5}}}),
        ["models", "sample", "seed", "forecast"],
    ),
    "issued": (
        _study(
            {"m": {"file": "m.mod"}, "other": {"file": "other.mod"}},
            {"curve.csv": "month,y\n2001-10,0.5\n2001-11,0.7\n2001-12,0.6\n"},
            forecast={"horizon": 0, "draws": 8, "paths": 16, "growth": ["y"]},
            scenarios={"first": {"paths": {"y": "curve.csv"}}, "top": {"judgement": {"u": [1]}}},
            issued={"scenario": "top"},
        ),
        ["issued", "bands", "targets", "level_base", "scenarios.top.base"],
    ),
    "mistyped": (
        _study({"m": {"file": "m.mod"}}, {"data.csv": _csv(_table(0).assign(y=lambda x: x.y.mask(x.index == 25, 99)))}),
        ["sample.extremes"],
    ),
    "results": (
        _study(
            {"m": {"file": "m.mod", "dynare_results": "results.mat"}},
            {
                "m.mod": MODEL.replace("@{kappa}", "hidden(rho)"),
                "results.mat": _results(0.1),
                "other.mat": _results(0.2),
            },
        ),
        ["models.m.dynare_results"],
    ),
    "changing": (
        _study(
            {"m": {"file": "m.mod", "drift": {"d": {"y": 1}}, "anchors": {"y": "z"}, "calibrate": _CHANGES}},
            data={"file": "data.csv", "observables": {"z": "y / 9", "other": "p / 9"}},
        ),
        ["models.m.drift", "models.m.anchors"],
    ),
    "volatile": (
        _study({"m": {"file": "m.mod"}}, estimation=_QUICK),
        ["models.m.volatility", "models.m.errors"],
    ),
    "sampled": (
        _study({"m": {"file": "vague.mod"}}, {"vague.mod": VAGUE}, estimation=_QUICK),
        ["estimation", "seed"],
    ),
    "prior": (
        _study(
            {"m": {"file": "m.mod", "priors": {"rho": {"shape": "beta", "mean": 0.4, "sd": 0.1, "upper": 0.6}}}},
            estimation=_QUICK,
        ),
        ["models.m.priors.rho", "models.m.estimate"],
    ),
    "dsge-var": (_study({"m": {"file": "m.mod", "dsge_var": {"lags": 1}}}), ["models.m.dsge_var"]),
    "benchmark": (
        _study({"m": {"benchmark": "bvar", "lags": 1}}, estimation=_QUICK | {"ess": 600}),
        ["models", "estimation", "forecast.draws"],
    ),
    "fat-tails": (
        _study({"m": {"benchmark": "ar", "errors": "t", "variables": ["y"]}}, estimation={"ess": 1}),
        ["models.m.dof"],
    ),
    "pool": (
        _study(
            _FROM_FILE
            | {"other": {"forecasts": "forecasts.csv", "model": "other"}}
            | {"pool": {"pool": ["m", "other"], "weights": "discounted"}, "plain": {"pool": ["m"], "weights": "bma"}},
            _STATED,
            origins=_TWO_ORIGINS,
        ),
        ["models.pool", "models.plain.weights", "models.m.recalibrate", "forecast", "evaluation"],
    ),
    "signals": (
        _study({"m": {"file": "m.mod"}, "other": _FROM_FILE["m"]}, _STATED, origins=_TWO_ORIGINS),
        ["models.m.signals"],
    ),
    "file": (
        _study(_FROM_FILE, _STATED, data={"file": "data.csv", "observables": {"z": "y + p"}}),
        ["models.m.model", "models.m.origin", "models.m.variables", "models.m.units", "models.m.forecasts"],
    ),
    "table": (_reading(file="areas.csv", where={"area": "a"}), ["data"]),
    "forecast-book": (
        _study(
            {"m": {"forecasts": "f.xlsx", "model": "m", "sheet": "old"}},
            {
                "f.xlsx": workbook(
                    old=pd.read_csv(io.StringIO(_forecasts(0))), other=pd.read_csv(io.StringIO(_forecasts(1)))
                )
            },
        ),
        ["models.m.sheet", "models.m.columns", "models.m.targets"],
    ),
    "rounds": (
        _study({"m": {"forecasts": "rounds.csv", "where": {"area": "a"}}}, {"rounds.csv": _ROUNDS}),
        ["models.m.where", "models.m.observables", "models.m.round", "models.m.horizon"],
    ),
    "delay": (_study(_FROM_FILE, _STATED), ["models.m.published_after", "models.m.embargoed", "models.m.optional"]),
    "calendar": (
        _study(
            {"m": _FROM_FILE["m"] | {"calendar": {"file": "days.csv", "url": "https://publisher.example/days.csv"}}},
            _STATED | _DATES,
        ),
        ["models.m.calendar"],
    ),
    "other-table": (_reading(file="data.csv"), ["data.file"]),
    "workbook": (_reading(file="book.xlsx", sheet="old"), ["data.sheet"]),
    "undated": (_reading(file="undated.mat", first_quarter="1995Q1"), ["data.first_quarter"]),
    "recipe": (
        _study(
            {"m": _FROM_FILE["m"] | {"per": {"y": "book"}}},
            {"forecasts.csv": _forecasts(0)}
            | _TABLES
            | _RELEASES
            | {"recipe.yaml": _RECIPE, "other.yaml": _RECIPE | {"demean": {"y": "1995Q1"}}},
            data={"recipe": "recipe.yaml"},
        ),
        [
            *(
                "data.recipe",
                "data.outliers",
                "description",
                "vintages",
                "history",
                "observables",
                "demean",
                "outliers",
            ),
            *("sources.old", "sources.other.where", "sources.book.sheet", "sources.undated.first_quarter"),
            *("sources.download.service", "sources.download.key", "series.p", "series.y.0.column", "models.m.per"),
            *("sources.download.save_as", "models.m.url"),
        ],
    ),
    "day": (
        _study(
            {"m": {"file": "m.mod"}},
            _TABLES | _RELEASES | {"recipe.yaml": _RECIPE},
            data={"recipe": "recipe.yaml"},
            as_of="2001-11-20",
        ),
        ["as_of"],
    ),
    "months": (
        _study(
            {"m": {"file": "m.mod"}},
            _TABLES | _RELEASES | {"recipe.yaml": _RECIPE},
            data={"recipe": "recipe.yaml"},
            origins=_TWO_ORIGINS | {"months": [3]},
        ),
        ["origins.months"],
    ),
    "long-run": (
        _study(
            {
                "m": {"file": "m.mod", "signals": ["far"]},
                "far": {"long_run": "book.xlsx", "sheet": "old", "column": "y", "variable": "y", "per": "book"},
            },
            _TABLES | _RELEASES | {"recipe.yaml": _RECIPE},
            data={"recipe": "recipe.yaml"},
            forecast={"horizon": 1, "draws": 8, "paths": 16},
        ),
        [f"models.far.{key}" for key in ("sheet", "column", "per", "published_after", "origin", "url")],
    ),
    "target": (
        _study(
            {"m": {"file": "m.mod", "signals": ["far"]}, "far": {"long_run": 0.5, "variable": "y"}},
            forecast={"horizon": 1, "draws": 8, "paths": 16},
        ),
        [f"models.far.{key}" for key in ("long_run", "variable", "units", "gap", "weight")],
    ),
    "survey": (
        _study(
            _FROM_FILE,
            {"forecasts.csv": _forecasts(0), "recipe.yaml": _SURVEY} | _DATES,
            data={"recipe": "recipe.yaml"},
        ),
        ["sources.asked.calendar", "sources.asked.published_after", "sources.old.survey"],
    ),
    "indicators": (
        _nowcast({"file": "data.csv", "indicators": [{"file": "monthly.csv"}]}, {}),
        [f"data.indicators.0.{key}" for key in _INDICATOR_KEYS],
    ),
    "nowcast": (
        _nowcast({"file": "data.csv", "indicators": "monthly.csv"}, {}),
        ["models.m.benchmark", "models.m.indicators", "models.m.transformations"],
    ),
    "recipe-indicators": (
        _nowcast({"recipe": "recipe.yaml"}, {"recipe.yaml": _WITH_INDICATORS}),
        [
            "indicators.all.source",
            "indicators.all.calendar",
            "sources.monthly.monthly_files",
            "sources.monthly.stand_in",
        ],
    ),
    "kalman": (_scheme(scheme="kalman"), ["models.m.expectations"]),
    "constant-gain": (_scheme(scheme="constant-gain", beliefs="var"), ["models.m.expectations"]),
    "presample": (
        _scheme(scheme="constant-gain", initial="presample-regression"),
        ["models.m.expectations.presample_start"],
    ),
    "optimised": (
        _study(
            {
                "m": {
                    "file": "m.mod",
                    "priors": {"kappa": {"shape": "gamma", "mean": 0.1, "sd": 0.02}},
                    "expectations": {"scheme": "constant-gain", "initial": "optimised"},
                }
            },
            estimation=_QUICK,
        ),
        ["models.m.expectations.auxiliary"],
    ),
    "sac": (_scheme(scheme="sac"), ["models.m.expectations.gain", "models.m.expectations.projection"]),
    "ble": (_scheme(scheme="ble"), ["models.m.expectations.iterations"]),
}

# The model files whose every line is changed, and the tables of which some cells are.
EDITED = {
    "issued": ["curve.csv"],
    "model": ["m.mod", "data.csv"],
    "sampled": ["vague.mod"],
    "indicators": ["monthly.csv"],
    "economy": ["shocks.csv"],
    "pool": ["forecasts.csv"],
    "recipe": list(_RELEASES),
}
