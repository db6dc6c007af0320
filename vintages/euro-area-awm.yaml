description: >-
  The ECB's Area-Wide Model database, update 18 (Fagan, Henry and Mestre 2001). Not real time: every vintage is cut
  from this one release of 2018, at the usual publication lags.

vintages: {first: 1990Q1, last: 2017Q4}

sources:
  awm: {file: awm18.csv}

series:
  gdp: {source: awm, column: YER, lag: 1}
  consumption: {source: awm, column: PCR, lag: 1}
  investment: {source: awm, column: ITR, lag: 1}
  deflator: {source: awm, column: YED, lag: 1}
  employment: {source: awm, column: LNN, lag: 2}
  unit_labour_cost: {source: awm, column: ULC, lag: 2}
  unemployment_rate: {source: awm, formula: 100 * URX, lag: 0}
  short_rate: {source: awm, column: STN, lag: 0}

# g(x) is 100 times the change in the logarithm.
observables:
  gdp_growth: g(gdp)
  consumption_growth: g(consumption)
  investment_growth: g(investment)
  inflation: g(deflator)
  employment_growth: g(employment)
  wage_growth: g(unit_labour_cost * gdp / employment / deflator)
  unemployment: unemployment_rate
  interest_rate: short_rate

# Accounting by multinationals, mainly in Ireland, made these spikes (Warne 2023, section 4).
outliers:
  investment_growth:
    quarters: 2015Q2-2015Q3, 2017Q2-2017Q3, 2019Q2-2019Q4
    mean_from: 1980Q1

labels:
  gdp_growth: {name: Real GDP growth, unit: "% per quarter"}
  consumption_growth: {name: Consumption growth, unit: "% per quarter"}
  investment_growth: {name: Investment growth, unit: "% per quarter"}
  inflation: {name: GDP deflator inflation, unit: "% per quarter"}
  employment_growth: {name: Employment growth, unit: "% per quarter"}
  wage_growth: {name: Real wage growth, unit: "% per quarter"}
  unemployment: {name: Unemployment rate, unit: "% of the labour force"}
  interest_rate: {name: Three-month interest rate, unit: "% per year"}
