"""Dynare's statements, by what becomes of them."""

DECLARATIONS = {"var": "var", "varexo": "varexo", "varexo_det": "varexo_det", "parameters": "parameters"}
LISTS = (*DECLARATIONS, "varobs", "predetermined_variables")
READ_BLOCKS = (
    "model", "shocks", "initval", "steady_state_model", "observation_trends", "estimated_params",
    "estimated_params_init", "estimated_params_bounds", "estimated_params_remove",
)  # fmt: skip

# After one of these, what the file does are experiments with a model that it has already defined.
SOLVING = (
    "estimation", "stoch_simul", "simul", "perfect_foresight_solver", "extended_path", "calib_smoother",
    "identification", "method_of_moments", "occbin_solver",
)  # fmt: skip

# These compute or print something, and leave the first-order model as it is.
SKIPPED_COMMANDS = (
    *SOLVING, "bvar_density", "bvar_forecast", "bvar_irf", "check", "compilation_setup", "conditional_forecast",
    "dsample", "dynare_sensitivity", "dynasave", "dynatype", "evaluate_planner_objective", "external_function",
    "forecast", "histval_file", "initial_condition_decomposition", "model_comparison", "model_diagnostics",
    "model_info", "model_local_variable", "model_options", "occbin_graph", "occbin_setup", "occbin_write_regimes",
    "osr_params", "perfect_foresight_setup", "perfect_foresight_with_expectation_errors_setup",
    "perfect_foresight_with_expectation_errors_solver", "periods", "planner_objective", "plot_conditional_forecast",
    "plot_shock_decomposition", "posterior_function", "print_bytecode_dynamic_model", "print_bytecode_static_model",
    "prior_function", "realtime_shock_decomposition", "resid", "rplot", "save_params_and_steady_state", "sensitivity",
    "set_time", "shock_decomposition", "smoother2histval", "squeeze_shock_decomposition", "steady", "unit_root_vars",
    "varexobs", "write_latex_dynamic_model", "write_latex_original_model", "write_latex_static_model",
    "write_latex_steady_state_model",
)  # fmt: skip
SKIPPED_BLOCKS = (
    "epilogue", "generate_irfs", "histval", "init2shocks", "matched_irfs", "matched_irfs_weights", "matched_moments",
    "optim_weights", "osr_params_bounds", "ramsey_constraints", "shock_groups", "svar_identification",
)  # fmt: skip

# These are skipped too, but could change the result. Each has what is done instead, and the remedy.
PATH_REMEDY = "Give the path of an observable under `scenarios` in the study."
_RESTRICTION = "draws that break its restrictions are kept. Express them through `priors` in the study."
WARNED_BLOCKS = {
    "occbin_constraints": "the model is that of the regime in which none binds. See `lower_bound` in the study.",
    "filter_initial_state": "the filter starts from the stationary distribution. See `sample.presample` in the study.",
    "heteroskedastic_shocks": "the shocks keep their sizes. Scale dated quarters with `sample.scale` in the study.",
    "irf_calibration": _RESTRICTION,
    "moment_calibration": _RESTRICTION,
    "deterministic_trends": "the variables get no trend. Give those of observables in observation_trends.",
    "endval": "the exogenous variables keep their values from initval. Put the values that should hold there.",
    "mshocks": f"the exogenous variables stay at their steady state. {PATH_REMEDY}",
    "conditional_forecast_paths": f"forecasts are not conditioned on it. {PATH_REMEDY}",
}
WARNED_COMMANDS = {
    "method_of_moments": "parameters are estimated from the likelihood and the priors. Remove it to accept that.",
    "varexobs": "exogenous variables cannot be observed. Set a variable equal to each, and list that in varobs.",
}

_POLICY = "optimal policy adds equations or sets parameters that the file does not state. Write out the policy rule."
_TREND = "Dynare would detrend the equations. Write them in stationary form."
_EDIT = "it edits the model after its definition. Make that edit in the file itself."
_EXPECTATIONS = "it generates equations that the file does not state. Write them out."
REFUSED = {
    **dict.fromkeys(("ramsey_model", "ramsey_policy", "discretionary_policy", "osr"), _POLICY),
    **dict.fromkeys(("trend_var", "log_trend_var"), _TREND),
    **dict.fromkeys(("change_type", "model_remove", "model_replace", "var_remove"), _EDIT),
    **dict.fromkeys(("var_model", "pac_model", "trend_component_model", "var_expectation_model"), _EXPECTATIONS),
    "pac_target_info": _EXPECTATIONS,
    "markov_switching": "regimes are not supported. Keep one of them.",
    "homotopy_setup": "it moves parameters to new values. Assign those, and give their steady state in initval.",
    "initval_file": "it loads starting values from a file. Give them in an initval block.",
    "sigma_e": "Dynare has retired it. Give the covariances in a shocks block.",
}
