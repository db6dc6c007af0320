description: >-
  The setup that we recommend, on the embedded euro-area data: a model whose volatility and means may change, with a
  long-run anchor, beside an autoregression. The data are pseudo-vintages of the ECB's Area-Wide Model database.

# Monthly indicators improve the first quarters most. To use yours, write `indicators: monthly.csv` under `data`, and
# remove the # before the two lines that name the nowcast.
data:
  recipe: euro-area-awm
sample: {start: 1980Q1, presample: 20}
origins: {first: 2017Q1, last: latest}  # each earlier year adds to the track record, and costs one more estimation

models:
  desk:
    file: swu.mod
    volatility: score                   # with these two, unusual quarters mislead the model less
    errors: t
    drift:                              # means that move slowly, each with the observables that share it
      growth: {gdp_growth: 1, consumption_growth: 1, investment_growth: 1, wage_growth: 1}
      inflation: {inflation: 1}
      rate: {interest_rate: 1}
      employment: {employment_growth: 1}
      wage: {wage_growth: 1}
    signals:                            # the entries that inform its forecast
      - long-run
      # - nowcast
  # Where inflation is expected to settle, in percent a year. A survey's file can take the place of the number.
  long-run: {long_run: 2, variable: inflation, units: annualised}
  # nowcast: {benchmark: nowcast, variables: [gdp_growth, inflation]}
  ar: {benchmark: ar, window: 40, errors: t, variables: [gdp_growth, inflation], estimation: {schedule: every}}

issued: {model: desk}                   # add `scenario: NAME` once you have written your assumptions under `scenarios`
targets: {inflation: 2}
evaluation:
  actuals: latest                       # these data are never revised; with real vintages, remove this line
  variables: [gdp_growth, inflation]
  joint: [[gdp_growth, inflation]]
