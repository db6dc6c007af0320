description: >-
  A quick look, not a result: the euro-area model under rational expectations (re) and adaptive learning (al),
  beside an AR(1), estimated once and briefly, on pseudo-vintages cut from the ECB's Area-Wide Model database.

data: {recipe: euro-area-awm}
sample: {start: 1980Q1, presample: 20}
origins: {first: 2005Q1, last: 2010Q4}

models:
  re: {file: swu.mod}
  al:
    file: swu.mod
    define: {LEARNING: 1}
    expectations: {scheme: kalman}
  ar: {benchmark: ar}
  # A model whose volatility and means may change forecasts better, and takes some minutes more to estimate.
  # robust:
  #   file: swu.mod
  #   volatility: score
  #   errors: t
  #   drift:
  #     growth: {gdp_growth: 1, consumption_growth: 1, investment_growth: 1, wage_growth: 1}
  #     inflation: {inflation: 1}
  #     rate: {interest_rate: 1}
  #   signals: [target]   # other entries that inform it; add nowcast if you have one
  # Where a variable is expected to settle, in percent a year. As a signal it anchors the later years.
  # target: {long_run: 2, variable: inflation, units: annualised}
  # Monthly indicators improve the first quarters most. Add `indicators: monthly.csv` to `data`, and this entry:
  # nowcast: {benchmark: nowcast}

estimation: {schedule: once, ess: 200}
forecast: {draws: 1000, paths: 20000}
evaluation:
  variables: [gdp_growth, inflation]
  joint: [[gdp_growth, inflation]]
