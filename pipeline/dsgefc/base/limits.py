"""How large each thing that a user controls may be. Each limit is checked before the memory that it guards is taken.

They lie well above real use, and keep one task within 4 GB. scripts/reference_pages.py writes docs/limits.md
from the headings and the comments below.
"""

# Study files and recipes
LARGEST_YAML_FILE = 2**18  # Bytes in the file
MOST_YAML_VALUES = 100_000  # Values, after aliases are expanded
DEEPEST_YAML = 30  # Levels of keys within keys

# Data files
LARGEST_DATA_FILE = 2**28  # Bytes in a file or a download, before and after it is unpacked
MOST_ARCHIVE_MEMBERS = 10_000  # Files in an archive
LARGEST_INDICATOR_ARCHIVE = 2**30  # Bytes that an archive of indicators unpacks to; its files are read one by one
MOST_INDICATOR_VALUES = 30_000_000  # New and revised values in all the releases of one source of indicators
LARGEST_ROUND_ARCHIVE = 2**30  # Bytes in all the files of an archive that `dsgefc archive` writes
MOST_CELLS = 10_000_000  # Cells of a table in any format, or of all the matrices of a `.m` file
MOST_ROWS = 1_000_000  # Rows of a table
LONGEST_LINE = 2**22  # Bytes in one line of a table that is text
MOST_TABLE_VALUES = 2_000_000  # Values that are read from your own table
MOST_PSEUDO_VALUES = 15_000_000  # Values in all the pseudo-vintages that are cut from one table
MOST_QUARTERS = 2_000  # Quarters from a file's first date to its last
MOST_VINTAGE_CELLS = 100_000_000  # Vintages × quarters × series, from the oldest quarter to the last vintage
LONGEST_FILE_HORIZON = 400  # Quarters between a round and its target, in a file of forecasts
LONGEST_PUBLICATION_DELAY = 100  # Years in `published_after`

# Model files
MOST_MODEL_VARIABLES = 1000  # Variables and shocks, with one more for each lead or lag beyond the first
LARGEST_MODEL_SYSTEM = 2200  # Twice the variables, plus the states, forward variables, shocks and observables
FARTHEST_SHIFT = 200  # Quarters of a lead, of a lag, or of the announced path of a `varexo_det`
MOST_SCALED_PERIODS = 2000  # Periods in one span of `heteroskedastic_shocks`
DEEPEST_EXPRESSION = 100  # Levels of nesting in an expression
LONGEST_MODEL_TEXT = 5_000_000  # Characters in a file, before and after its macros are expanded
DEEPEST_MACROS = 40  # Levels of includes, loops and conditions within each other
MOST_MACRO_STEPS = 1_000_000  # Steps that the macro processor takes
LONGEST_MACRO_VALUE = 100_000  # Items of a macro's array, or characters of its string
MOST_SAVED_NUMBERS = 20_000_000  # Numbers in a `.mat` file that a model loads, a mode file or Dynare's results
MOST_MATRIX_ELEMENTS = 10_000  # Elements of a MATLAB matrix from which parameters are computed

# Estimation
MOST_EFFECTIVE_DRAWS = 1_000_000  # `estimation.ess`
MOST_EVALUATIONS = 100_000_000  # `estimation.max_evaluations`, `draws` and `burn_in`
MOST_SAMPLED_VALUES = 30_000_000  # The draws that a high `estimation.ess` may need × the estimated parameters
LARGEST_SCALE = 10_000  # A factor in `sample.scale`
MOST_LAGS = 40  # Lags of an autoregression, a VAR or a local projection
MOST_COEFFICIENT_DRAWS = 100_000_000  # For a linear benchmark, draws × variables × (1 + variables × lags)

# Forecasts
LONGEST_HORIZON = 100  # `forecast.horizon`
MOST_FORECAST_DRAWS = 100_000  # `forecast.draws`
MOST_PATHS = 10_000_000  # `forecast.paths`
MOST_PATH_VALUES = 100_000_000  # Paths × quarters forecast × observables
MOST_COVARIANCES = 60_000_000  # Draws × quarters forecast × observables²
MOST_LOADINGS = 1_000_000  # Quarters forecast² × observables × shocks
LONGEST_EVENT = 40  # Quarters in a row that an event may ask for
MOST_LAYERS = 50  # Scenarios that rest on each other through `base`

# Evaluation
MOST_TEST_LAGS = 400  # Quarters in `evaluation.dm_horizon`, `ag_lags` and `actuals`
MOST_MODELS_IN_A_SET = 150  # Models in a confidence set; more are still ranked, but get no such set

# Analyses and simulations
LONGEST_RESPONSE = 400  # `analysis.horizon`
MOST_ANALYSIS_DRAWS = 2_000  # `analysis.draws`
MOST_RESPONSES = 50_000_000  # Draws × quarters of the responses or of the sample × variables shown × shocks
MOST_RUNS = 1_000_000  # `simulation.runs`
LONGEST_SIMULATION = 1_000_000  # `simulation.quarters`
MOST_SIMULATED_QUARTERS = 1_000_000_000  # Runs × quarters
MOST_VALUES_IN_A_RUN = 5_000_000  # Quarters simulated × the model's variables and shocks
