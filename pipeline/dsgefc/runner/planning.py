"""From a study's raw files to the plan of a stage."""

import dataclasses
import datetime as dt
from collections.abc import Callable
from functools import cached_property

from dsgefc.base.work import Address, Artifact
from dsgefc.data.files.dates import last_day, month_of
from dsgefc.data.provisional import (
    LONGEST_SILENCE,
    DatedFiles,
    MonthEndIngestion,
    ProvisionalIngestion,
    month_end,
    open_dated_files,
)
from dsgefc.data.sources import OpenFiles
from dsgefc.products import INCLUDES, Stage
from dsgefc.products.plan import Plan, make_plan
from dsgefc.runner.record import Record
from dsgefc.runner.setup import Setup
from dsgefc.study.design import Design
from dsgefc.study.logarithms import in_the_models_units
from dsgefc.study.origins import make_design
from dsgefc.study.provisional import DatedDesign, Provisional, month_end_design, provisional_design
from dsgefc.study.undated import require_dates_where_they_matter


def plan_stage(
    setup: Setup, stage: Stage, read_only: bool = False, afresh: bool = False, record: Record | None = None
) -> Plan:
    """Reads the raw files if the store lacks their data, or with `afresh`; and stores the data unless `read_only`.

    The news start from an issue in the `record`, which is opened here unless the caller has done so.
    """
    issues = (record or Record(setup)).past
    request, ingestion = setup.request, setup.ingestion
    data = _Data(setup, read_only, afresh)
    whole = data.whole
    require_dates_where_they_matter(setup.study.document, whole.facts["doubts"])
    tables = in_the_models_units(setup.study, whole.tables)
    indicators = setup.indicators.load(setup.store, read_only, afresh) if setup.indicators else None
    design = make_design(
        setup.study, tables, ingestion.source, request.models, request.vintages, whole.facts["start"], indicators
    )
    has_dated_origins = stage == "ingest" or bool({"forecast", "news"} & set(INCLUDES[stage]))
    # The designs come before any plan, since the nowcasts' news follow the origins of all of them.
    addresses: dict[int, Address] = {}
    months = setup.study.settings.origins.months if has_dated_origins else []
    for month in months:
        with setup.study.blaming("origins", "months"):
            addresses[month], ends = data.month_ends(design, month)
        if ends:
            design.month_ends[month] = ends
    provisional = None
    if has_dated_origins:
        with setup.study.blaming("as_of"):
            address, today = data.provisional(design)
        if today:
            provisional = make_plan(provisional_design(design, today), address, stage, issues)
    plan = make_plan(design, ingestion.address, stage, issues, provisional)
    plan.months = {month: make_plan(ends, addresses[month], stage) for month, ends in design.month_ends.items()}
    plan.data_addresses = [*data.addresses, *setup.indicator_addresses]
    return plan


@dataclasses.dataclass
class _Data:
    """Gives a run its vintages: from the store, or else from the raw files, which it opens only once."""

    setup: Setup
    read_only: bool
    afresh: bool
    addresses: list[Address] = dataclasses.field(default_factory=list)  # of all that has been loaded
    _opened: OpenFiles = dataclasses.field(default_factory=dict)

    @cached_property
    def whole(self) -> Artifact:
        """The whole vintages."""
        ingestion = self.setup.ingestion
        return self._load(ingestion.address, lambda: ingestion.compute(self._opened))

    @cached_property
    def _files(self) -> DatedFiles:
        return open_dated_files(self.setup.ingestion, self.whole.tables, self._opened)

    def _load(self, address: Address, compute: Callable[[], Artifact]) -> Artifact:
        store = self.setup.store
        self.addresses.append(address)
        if store.has(address) and not self.afresh:
            return Artifact(store.tables(address), store.facts(address))
        artifact = compute()
        if not self.read_only:
            store.write(address, artifact, {"source": self.setup.ingestion.source.name})
        return artifact

    def month_ends(self, design: Design, month: int) -> tuple[Address, DatedDesign | None]:
        """Return where the vintages of this month's ends are stored, and their design if it has any origin.

        They reach to the month of the latest release, but no further than the origins, nor to a day still to come.
        """
        study = self.setup.study
        last = study.settings.origins.last or design.data.dates[-1] + LONGEST_SILENCE
        quarters = range(design.all_origins[0], last + 1)
        ingestion = MonthEndIngestion(self.setup.ingestion, month, quarters, design.indicators is not None)
        found = self._load(ingestion.address, lambda: ingestion.compute(self._files))
        releases = [dt.date.fromisoformat(found.facts["latest"])]
        if design.indicators:
            releases += design.indicators.release_days()
        until = last_day(month_of(max(releases)))
        if isinstance(study.settings.as_of, dt.date):  # whose track record must not depend on later releases
            until = max(until, study.settings.as_of)
        until = min(until, dt.date.today())
        anchors = {quarter: anchor for quarter, anchor in found.facts["anchors"] if month_end(quarter, month) <= until}
        if not anchors:
            return ingestion.address, None
        return ingestion.address, month_end_design(design, month, in_the_models_units(study, found.tables), anchors)

    def provisional(self, design: Design) -> tuple[Address, Provisional | None]:
        """Return where the vintage of the day `as_of` is stored, and that vintage if the study wants one."""
        if (wanted := self.setup.provisional) is None:
            return self.setup.ingestion.address, None
        ingestion = dataclasses.replace(wanted, assumes_days=design.indicators is not None)
        found = self._load(ingestion.address, lambda: ingestion.compute(self._files))
        later_day = _later_indicators(design, found.facts["as_of"]) if wanted.day is None else None
        if later_day:
            ingestion = ProvisionalIngestion(ingestion.regular, later_day, assumes_days=True)
            found = self._load(ingestion.address, lambda: ingestion.compute(self._files))
        if not found.facts["as_of"]:
            return ingestion.address, None
        day, tables = dt.date.fromisoformat(found.facts["as_of"]), in_the_models_units(self.setup.study, found.tables)
        return ingestion.address, Provisional(day, found.facts["anchor"], tables, is_latest=wanted.day is None)


def _later_indicators(design: Design, quarterly_day: str) -> dt.date | None:
    """Return the day of the indicators' latest release, if it follows that of the quarterly data by under a year."""
    last = design.data.dates[-1]
    day = design.indicators.latest_release if design.indicators else None
    if day is None or str(day) <= (quarterly_day or str(design.days[last])):
        return None
    return day if month_of(day) // 3 < last + LONGEST_SILENCE else None
