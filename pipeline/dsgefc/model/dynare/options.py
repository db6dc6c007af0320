"""The options of Dynare's `estimation` command, by what becomes of them. They are those of versions 5 and 6.

Each is followed, cannot change the result, or could change it and so draws a warning. So does one that is not listed.
"""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dsgefc.model.dynare.syntax import Statement
from dsgefc.model.model import UnreadOption

# What these ask for is always done.
FOLLOWED = ("constant", "diffuse_filter")

# These say how Dynare reaches the posterior, or what it prints of it.
_OPTIMISER = """
    additional_optimizer_steps analytic_derivation analytic_derivation_mode cova_compute huge_number
    mh_posterior_mode_estimation mode_check mode_check_neighbourhood_size mode_check_number_of_points
    mode_check_symmetric_plots mode_compute mode_file optim silent_optimizer use_penalized_objective_for_hessian"""
_SAMPLER = """
    brooks_gelman_plotrows geweke_interval load_mh_file load_results_after_load_mh mcmc_jumping_covariance mh_drop
    mh_init_scale mh_init_scale_factor mh_initialize_from_previous_mcmc mh_initialize_from_previous_mcmc_directory
    mh_initialize_from_previous_mcmc_prior mh_initialize_from_previous_mcmc_record mh_jscale mh_nblocks mh_recover
    mh_replic mh_tune_guess mh_tune_jscale nodiagnostic posterior_max_subsample_draws posterior_sampler_options
    posterior_sampling_method proposal_distribution raftery_lewis_diagnostics raftery_lewis_qrs sub_draws taper_steps"""
_ALGORITHMS = """
    aim_solver diffuse_kalman_tol dr dr_cycle_reduction_tol dr_logarithmic_reduction_maxiter
    dr_logarithmic_reduction_tol fast_kalman_filter k_order_solver kalman_algo kalman_tol
    keep_kalman_algo_if_singularity_is_detected lik_algo lyapunov lyapunov_complex_threshold lyapunov_doubling_tol
    lyapunov_fixed_point_tol no_init_estimation_check_first_obs qz_zero_threshold rescale_prediction_error_covariance
    solve_algo sylvester sylvester_fixed_point_tol use_univariate_filters_if_singularity_is_detected"""
# They act only above the first order, and `order` draws the warning.
_PARTICLES = """
    cpf_weights distribution_approximation filter_algorithm nonlinear_filter_initialization number_of_particles
    particle_filter_options proposal_approximation pruning resampling resampling_method resampling_threshold"""
_OUTPUT = """
    analytical_girf ar bayesian_irf conditional_variance_decomposition conf_sig consider_all_endogenous
    consider_all_endogenous_and_auxiliary consider_only_observed contemporaneous_correlation diagonal_only dirname
    emas_drop emas_girf emas_max_iter emas_tolf filter_covariance filter_decomposition filter_step_ahead filtered_vars
    forecast graph graph_format irf irf_in_percent irf_plot_threshold irf_shocks mh_conf_sig moments_varendo
    no_posterior_kernel_density nodecomposition nodisplay nograph noprint plot_priors posterior_graph posterior_nograph
    print relative_irf selected_variables_only smoothed_state_uncertainty smoother smoother_redux stderr_multiples tex
    updated_covariance"""
HARMLESS = frozenset(" ".join([_OPTIMISER, _SAMPLER, _ALGORITHMS, _PARTICLES, _OUTPUT]).split())


@dataclass(frozen=True)
class Difference:
    """What is done instead of an option, with the remedy; and the option's values that ask for just that."""

    instead: str
    same: tuple[str, ...] = ("0", "false")


_OWN_UNITS = "variables and data stay in their own units. Observe log(x) instead of x, with the data in logs."
_STATIONARY = "the filter starts from the stationary distribution, and diffuse only where there are unit roots."
WARNED = {
    "datafile": Difference("the data are those of the study. To use this file, name it under `data.file`."),
    "xls_sheet": Difference("the study chooses the sheet. Name it under `data.sheet`."),
    "xls_range": Difference("the whole sheet is read. Limit its rows with `sample.start` and `sample.end`."),
    "first_obs": Difference("the study says where the sample starts. Set `sample.start` to that quarter.", ("1",)),
    "nobs": Difference("the study says where the sample ends. Set `sample.end`, or `origins` for a range."),
    "last_obs": Difference("the study says where the sample ends. Set `sample.end` to that quarter."),
    "presample": Difference("the study says how many quarters only start the filter. Set `sample.presample`."),
    "prefilter": Difference("the data keep their means. Add constants to the observables, or demean the data."),
    "noconstant": Difference("the observables keep their steady state. Remove the constants from their equations."),
    "loglinear": Difference(_OWN_UNITS),
    "logdata": Difference(_OWN_UNITS),
    "order": Difference("the model is solved to first order only. Remove the option to accept that.", ("1",)),
    "lik_init": Difference(f"{_STATIONARY} `sample.presample` makes that start matter less.", ("1", "3")),
    "conditional_likelihood": Difference(f"{_STATIONARY} `sample.presample` makes that start matter less."),
    "heteroskedastic_filter": Difference("the shocks keep their sizes. Scale dated quarters with `sample.scale`."),
    "dsge_var": Difference("the study sets up a DSGE-VAR. Give this weight as `dsge_var.lambda`.", ()),
    "dsge_varlag": Difference("the study sets up a DSGE-VAR. Give these lags as `dsge_var.lags`.", ("4",)),
    "endogenous_prior": Difference("the priors take no account of the data's moments. Tighten them under `priors`."),
    "prior_trunc": Difference("the priors keep their tails. Cut them with `lower` and `upper` under `priors`."),
    "partial_information": Difference("agents see all variables. For other beliefs, see `expectations`."),
    "qz_criterium": Difference(
        "a root is stable up to a modulus of 1.000001. Remove the option to accept that.", ("1.000001", "1+1e-6")
    ),
    "nocheck": Difference(
        "the steady state and any drift must solve the equations. Write a variable that grows in logs, with a linear "
        "equation, or as a growth rate."
    ),
}
_UNKNOWN = Difference("it is no known option, so it may change Dynare's result. Check its spelling, or remove it.", ())

# Other commands mostly run experiments, so only what they say about the model itself counts.
_OF_THE_MODEL = ("loglinear", "nocheck", "order", "partial_information", "qz_criterium")
_OF_THE_DATA_FILE = ("datafile", "xls_sheet", "xls_range")
_DATA_SUFFIXES = (".m", ".mat", ".csv", ".xls", ".xlsx")
_NEGLIGIBLE_TAIL = 1e-8
_FIELD = re.compile(r"options_\.(\w+)\s*=(?!=)(.*)", re.DOTALL)
_PIECES = re.compile(r"""'[^']*'|"[^"]*"|[()\[\],]""")


def unread_options(command: Statement, folder: Path) -> Iterator[UnreadOption]:
    """Yield those options of a command that could change the result. `folder` is that of the model file."""
    is_about_estimation = command.keyword in ("estimation", "data")
    given = {"datafile" if name == "file" else name: (value, part) for name, value, part in options_of(command)}
    # Without its data file Dynare has no result that ours could differ from.
    data = _data_file(folder, given["datafile"][0]) if "datafile" in given else None
    for name, (value, part) in given.items():
        is_relevant = (is_about_estimation or name in _OF_THE_MODEL) and (data or name not in _OF_THE_DATA_FILE)
        if is_relevant and name not in HARMLESS and name not in FOLLOWED:
            yield from _unread(part, name, str(data) if name == "datafile" else value)


def unread_field(statement: Statement) -> Iterator[UnreadOption]:
    """Yield the option that a MATLAB line such as `options_.prefilter = 1` sets, if it could change the result."""
    if (found := _FIELD.fullmatch(statement.text)) and found[1] in WARNED:
        yield from _unread(statement, found[1], _plain(found[2]))


def options_of(command: Statement) -> Iterator[tuple[str, str, Statement]]:
    """Yield the name, the value and the text of each option in the brackets after a statement's first word."""
    if not (opening := re.match(r"\w+\s*\(", command.text)):
        return
    start, depth = opening.end(), 0
    for piece in _PIECES.finditer(command.text, start):
        depth += (piece[0] in ("(", "[")) - (piece[0] in (")", "]"))
        if depth < 0 or (depth == 0 and piece[0] == ","):
            text = command.text[start : piece.start()].lstrip()
            name, _, value = text.partition("=")
            if text:
                yield name.strip().lower(), _plain(value), command.part(piece.start() - len(text), piece.start())
            start = piece.end()
        if depth < 0:
            return


def _unread(part: Statement, name: str, value: str) -> Iterator[UnreadOption]:
    difference = WARNED.get(name, _UNKNOWN)
    written = "".join(part.text.split())
    option = UnreadOption(name, value, f"{part.place}: `{written}` is not followed: {difference.instead}")
    is_negligible = name == "prior_trunc" and option.number is not None and option.number <= _NEGLIGIBLE_TAIL
    if not is_negligible and not option.is_among(difference.same):
        yield option


def _plain(value: str) -> str:
    """Return a value without its quotes, or else without spaces."""
    value = value.strip()
    return value[1:-1] if value.startswith(("'", '"')) else "".join(value.split())


def _data_file(folder: Path, name: str) -> Path | None:
    """Return the file that Dynare would read under this name, less its suffix; or None if there is none."""
    stem = name.removesuffix(Path(name).suffix) if Path(name).suffix in _DATA_SUFFIXES else name
    with contextlib.suppress(OSError):
        if any((folder / f"{stem}{suffix}").is_file() for suffix in _DATA_SUFFIXES):
            return (folder / stem).resolve()
    return None
