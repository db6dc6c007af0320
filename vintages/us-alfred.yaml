description: >-
  The series of Smets and Wouters (2007) from ALFRED, as of the middle of each quarter. This product uses the FRED® API
  but is not endorsed or certified by the Federal Reserve Bank of St. Louis.

# They begin in 2011, with the first vintage of PRS85006023. For earlier ones there is us-rtdsm.
vintages: {first: earliest, last: latest, month: 2, day: 15}

sources:
  GDPC1: {service: fred, key: GDPC1, file: us/fred/GDPC1.json}
  GDPCTPI: {service: fred, key: GDPCTPI, file: us/fred/GDPCTPI.json}
  PCEC: {service: fred, key: PCEC, file: us/fred/PCEC.json}
  FPI: {service: fred, key: FPI, file: us/fred/FPI.json}
  COMPNFB: {service: fred, key: COMPNFB, file: us/fred/COMPNFB.json}
  PRS85006023: {service: fred, key: PRS85006023, file: us/fred/PRS85006023.json}
  CE16OV: {service: fred, key: CE16OV, file: us/fred/CE16OV.json}
  CNP16OV: {service: fred, key: CNP16OV, file: us/fred/CNP16OV.json}
  FEDFUNDS: {service: fred, key: FEDFUNDS, file: us/fred/FEDFUNDS.json}
  UNRATE: {service: fred, key: UNRATE, file: us/fred/UNRATE.json}

# The household survey was not taken in October 2025, when the government was shut down.
series:
  real_gdp: {source: GDPC1, lag: 1}
  deflator: {source: GDPCTPI, lag: 1}
  consumption: {source: PCEC, lag: 1}
  investment: {source: FPI, lag: 1}
  compensation: {source: COMPNFB, lag: 1}
  weekly_hours: {source: PRS85006023, lag: 1}
  employment: {source: CE16OV, lag: 1, missing_month: interpolate}
  population: {source: CNP16OV, lag: 1, missing_month: interpolate}
  funds_rate: {source: FEDFUNDS, lag: 1}
  unemployment_rate: {source: UNRATE, lag: 1, missing_month: interpolate}

# g(x) is 100 times the change in the logarithm.
observables:
  gdp_growth: g(real_gdp / population)
  consumption_growth: g(consumption / deflator / population)
  investment_growth: g(investment / deflator / population)
  wage_growth: g(compensation / deflator)
  hours: 100 * ln(weekly_hours * employment / population)
  inflation: g(deflator)
  interest_rate: funds_rate / 4
  unemployment: unemployment_rate

demean: {hours: 1966Q1}

labels:
  gdp_growth: {name: Real GDP growth per head, unit: "% per quarter"}
  consumption_growth: {name: Consumption growth per head, unit: "% per quarter"}
  investment_growth: {name: Investment growth per head, unit: "% per quarter"}
  wage_growth: {name: Real wage growth, unit: "% per quarter"}
  hours: {name: Hours worked per head, unit: "% from the mean"}
  inflation: {name: GDP deflator inflation, unit: "% per quarter"}
  interest_rate: {name: Federal funds rate, unit: "% per quarter"}
  unemployment: {name: Unemployment rate, unit: "% of the labour force"}
