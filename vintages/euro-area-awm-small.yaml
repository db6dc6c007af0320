description: >-
  GDP per member of the labour force, inflation and the short rate (per year and per quarter), from update 18 of the
  ECB's Area-Wide Model database (Fagan, Henry and Mestre 2001). Not real time.

vintages: {first: 2000Q1, last: 2018Q1}

sources:
  awm: {file: awm18.csv}

series:
  gdp: {source: awm, column: YER, lag: 1}
  labour_force: {source: awm, column: LFN, lag: 1}
  deflator: {source: awm, column: YED, lag: 1}
  short_rate: {source: awm, column: STN, lag: 1}

observables:
  gdp_growth: g(gdp / labour_force)
  inflation: g(deflator)
  interest_rate: short_rate
  quarterly_rate: short_rate / 4

labels:
  gdp_growth: {name: Real GDP growth per member of the labour force, unit: "% per quarter"}
  inflation: {name: GDP deflator inflation, unit: "% per quarter"}
  interest_rate: {name: Three-month interest rate, unit: "% per year"}
  quarterly_rate: {name: Three-month interest rate, unit: "% per quarter"}
