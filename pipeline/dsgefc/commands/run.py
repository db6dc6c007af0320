"""Carries a study up to some stage, after downloading its files if that is asked for."""

from functools import partial

from dsgefc.commands.archives.rerun import rerun
from dsgefc.commands.fetch import FetchOptions, fetch_files
from dsgefc.errors import ComputationError
from dsgefc.products import Stage
from dsgefc.report.stored_figures import read_figures
from dsgefc.runner.results import Results
from dsgefc.runner.run import Run, RunOptions
from dsgefc.runner.setup import Request, set_up
from dsgefc.study.documents import is_archive


def run_stage(request: Request, stage: Stage, options: RunOptions, fetch: FetchOptions | None = None) -> Results:
    """The tables up to a stage, computing only what is missing. Work that fails is listed in the results."""
    if is_archive(request.study) and stage == "report" and fetch is None:
        return rerun(request, options)
    run = Run(set_up(request, to_fetch=fetch is not None), stage, options)
    results = run.carry_out(partial(_download, fetch) if fetch else None)
    if drawn := results.report or next(iter(results.files), None):  # the page, or else the folder of figures
        results._figures = read_figures(drawn.parent, stage)
    return results


def _download(options: FetchOptions, run: Run) -> dict[str, str]:
    """Returns the downloads that failed. They stop the run only if they leave a file missing."""
    fetched = fetch_files(run.setup, options, run.options.progress)
    run.results.fetched = fetched.files
    for line in (*fetched.files.items(), *fetched.failures.items()):
        run.log(": ".join(line))
    for warning in fetched.warnings:
        run.warn_once(warning)
    if fetched.failures and fetched.missing:
        reasons = [f"the {work} failed: {reason}" for work, reason in fetched.failures.items()]
        raise ComputationError("\n".join([*reasons, fetched.how_to_get]))
    run.setup = set_up(run.setup.request)  # now with its forecasters, which read the files as they have just come
    return fetched.failures
