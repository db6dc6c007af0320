"""The keys under which release 0.1.0 stored its results, which were lists of chosen inputs.

They serve twice: to find that release's results again, and to seed the draws behind scores, which keeps published
scores the same to the last digit. They never decide alone that a result is current, and must not be changed.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from dsgefc.analysis.work import Analysing, Explaining, Simulating
from dsgefc.estimation.settings import Estimation
from dsgefc.evaluation.scoring import Scoring
from dsgefc.forecasters.estimating import Estimating
from dsgefc.forecasters.from_data import Assuming, Predicting
from dsgefc.forecasters.imported import Importing
from dsgefc.forecasters.pool import Pooling
from dsgefc.forecasting.sample import Sample
from dsgefc.hashing import digest
from dsgefc.schema import Section
from dsgefc.work import Address, Work

FIRST_RELEASE = "0.1.0"
FIRST_VERSIONS = {"posterior": 1, "forecast": 2, "scenario": 2, "track_record": 1, "news": 1, "scores": 2}
FIRST_VERSIONS |= {"analysis": 1, "simulation": 1}


class Planned(Protocol):
    """A task whose first key is known."""

    @property
    def work(self) -> Any: ...

    @property
    def needs(self) -> Sequence[Any]: ...

    @property
    def address(self) -> Address: ...

    @property
    def first_key(self) -> str: ...


def first_key(work: Work, needs: Mapping[Address, Planned], estimation: Estimation | None = None) -> str | None:
    """None for work that the release did not have. `needs` holds the task behind each address in the work."""
    inputs = _listed_inputs(work, needs, estimation)
    return None if inputs is None else digest({"kind": work.kind, "version": FIRST_VERSIONS[work.kind], **inputs})


def _listed_inputs(
    work: Work, needs: Mapping[Address, Planned], estimation: Estimation | None
) -> dict[str, Any] | None:
    match work:
        case Estimating():
            seed, settings = (work.seed, work.forecaster.stream, work.vintage), _sampler(estimation or work.settings)
            return {"seed": seed, "sample": _sample(work.sample), "settings": settings}
        case Assuming():
            return None
        case Predicting():
            bound = getattr(work.forecaster, "lower_bound", None)
            settings = _with_defaults(work.settings, "horizon draws paths growth") | {"conditions": work.conditions}
            settings["bound"] = bound and (bound.variable, bound.shock, *bound.value.values())
            seed, posterior = (work.seed, work.forecaster.stream, work.sample.last), _keys([work.posterior], needs)[0]
            return {"settings": settings, "seed": seed, "posterior": posterior, "sample": _sample(work.sample)}
        case Importing():
            rows = work.stated.rows
            names = "|".join(rows["variable"] + " " + rows["statistic"])
            return {"stated": [rows.select_dtypes("number").to_numpy(float), names]}
        case Pooling():
            pooled = [_with_defaults(work.weighting, "weights discount weights_from"), list(work.cells.items())]
            members = _keys(work.members, needs)
            return {"settings": pooled, "origin": work.origin, "members": members, "outcomes": _outcomes(work, needs)}
        case Scoring():
            return {"forecast": needs[work.forecast].first_key, "outcomes": work.outcomes}
        case Explaining():
            return {"old": first_key(work.old, needs), "new": needs[work.latest].first_key}
        case Analysing():
            settings = _with_defaults(work.settings, "horizon draws variables")
            return {"settings": settings, "posterior": needs[work.posterior].first_key, "sample": _sample(work.sample)}
        case Simulating():
            settings = _with_defaults(work.settings, "runs quarters window escape")
            own = {"model": work.economy.signature(), "shown": list(work.shown), "seed": work.seed}
            return own | {"settings": settings, "posterior": needs[work.posterior].first_key}
    return None


def _with_defaults(settings: Section, keys: str) -> dict[str, Any]:
    """The keys that the release had, and any newer one that is in use, which no result of the release can match."""
    return settings.model_dump(exclude_defaults=True) | settings.model_dump(include=set(keys.split()))


def _sampler(settings: Estimation) -> dict[str, Any]:
    return _with_defaults(
        settings.for_sampler(), "sampler draws burn_in" if settings.sampler == "rwm" else "sampler ess max_evaluations"
    )


def _sample(sample: Sample) -> dict[str, Any]:
    return {name: value for name, value in vars(sample).items() if value is not None}


def _keys(addresses: Sequence[Address | None], needs: Mapping[Address, Planned]) -> list[str | None]:
    return [needs[address].first_key if address else None for address in addresses]


def _outcomes(work: Pooling, needs: Mapping[Address, Planned]) -> list[Any]:
    """By earlier origin, the members' keys and the first releases known by now."""
    found: dict[int, tuple[list[str | None], list[Any]]] = {}
    for part in (needs[address] for address in work.track_record):
        members = {need.address: need for need in part.needs}
        for past in part.work.forecasts:
            found.setdefault(past.origin, (_keys(past.members, members), []))[1].extend(x[:4] for x in past.releases)
    ranks = {group: k for k, (_, group) in enumerate(work.cells)}  # their order at the last horizon
    return [
        (keys, sorted(releases, key=lambda x: (x[0], ranks.get(x[1], 0))))
        for _, (keys, releases) in sorted(found.items())
    ]
