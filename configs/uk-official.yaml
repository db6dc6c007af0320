description: >-
  The Bank of England's published forecasts beside our benchmarks: those of its Monetary Policy Committee (mpc), and the
  unconditional ones of its DSGE model (compass) and of its Bayesian VAR (bank-bvar). It needs no model file.

data: {recipe: uk-boe}
sample:
  missing: {gdp_growth: &lockdowns 2020Q1-2021Q2, wage_growth: *lockdowns}
origins: {first: 2006Q3, last: latest}

models:
  # The benchmarks have the settings of us-pool.
  ar: {benchmark: ar, window: 40, errors: t, estimation: &afresh {schedule: every}}
  rw: {benchmark: random-walk, estimation: *afresh}
  bvar: {benchmark: bvar, estimation: *afresh}
  mpc: &bank
    forecasts: uk/fer_forecasts.parquet
    origin: >-
      the file of that name in the Bank of England's package forecast_evaluation,
      https://github.com/bank-of-england/forecast_evaluation, under src/forecast_evaluation/data/files
    model: mpr
    # The file has levels, each round on the base of its own vintage.
    observables: {gdp_growth: g(gdpkp), inflation: g(cpisa), wage_growth: g(aweagg), unemployment: 100 * unemp}
  compass:
    <<: *bank
    model: compass unconditional
    observables: &modelled {gdp_growth: g(gdpkp), inflation: g(cpisa), wage_growth: g(aweagg)}
  bank-bvar:
    <<: *bank
    model: bvar unconditional
    observables: *modelled

evaluation:
  variables: [gdp_growth, inflation, wage_growth, unemployment]
