description: >-
  Warne (2023): the euro-area model with unemployment under rational expectations (re) and Kalman-filter learning (al),
  on the vintages of the ECB's Real Time Database.

data: {recipe: euro-area-rtd}
sample: {start: 1980Q1, presample: 20}
origins: {first: 2001Q1, last: 2019Q4}

models:
  re: {file: swu.mod}
  al:
    file: swu.mod
    define: {LEARNING: 1}
    expectations:
      scheme: kalman
      forward: [c, i, pi, l, q, rk, w, e]
      rho: belief_rho
      initial_scale: 0.03
      innovation_scale: 0.003

estimation: {schedule: q1, ess: 400}
forecast: {horizon: 8, draws: 2000, paths: 100000}
evaluation:
  actuals: annual
  last_target: 2019Q4
  joint: [[gdp_growth, inflation]]
  # The paper's conventions for its tests. They reject too often where forecasts overlap: see docs/methods.md.
  dm_horizon: horizon
  ag_lags: 1
  critical_values: standard

# The paper's Figure 6: what if the forecaster of 2014Q4 had known the path of the interest rate?
scenarios:
  realised-rate:
    vintage: 2014Q4
    paths: {interest_rate: actual}
