description: >-
  The Bank of England's vintages of UK GDP, consumer prices, earnings and unemployment, one for each of its quarterly
  forecasts. Those of consumer prices begin in 2006Q3.

vintages: {first: 2006Q3, last: latest}

sources:
  outturns:
    file: uk/fer_outturns.parquet
    origin: >-
      the file of that name in the Bank of England's package forecast_evaluation,
      https://github.com/bank-of-england/forecast_evaluation, under src/forecast_evaluation/data/files

series:
  real_gdp: {source: outturns, column: gdpkp}
  consumer_prices: {source: outturns, column: cpisa}
  earnings: {source: outturns, column: aweagg}
  unemployed_share: {source: outturns, column: unemp}

# g(x) is 100 times the change in the logarithm.
observables:
  gdp_growth: g(real_gdp)
  inflation: g(consumer_prices)
  wage_growth: g(earnings)
  unemployment: 100 * unemployed_share

labels:
  gdp_growth: {name: Real GDP growth, unit: "% per quarter"}
  inflation: {name: CPI inflation, unit: "% per quarter"}
  wage_growth: {name: Nominal wage growth, unit: "% per quarter"}
  unemployment: {name: Unemployment rate, unit: "% of the labour force"}
