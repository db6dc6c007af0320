description: >-
  The ECB's Real Time Database from its data service, as of the end of each quarter. The history before the link is
  from update 18 of the Area-Wide Model database, so it is real time only from 2018Q3.

vintages: {first: earliest, last: latest, month: 3}

sources:
  gdp: {service: ecb, key: RTD.Q.S0.S.G_GDPM_TO_C.E, file: euro/ecb/gdp.csv}
  consumption: {service: ecb, key: RTD.Q.S0.S.G_FCHI_TO_C.E, file: euro/ecb/consumption.csv}
  investment: {service: ecb, key: RTD.Q.S0.S.G_GFCF_TO_C.E, file: euro/ecb/investment.csv}
  deflator: {service: ecb, key: RTD.Q.S0.S.G_GDPM_TO_D.X, file: euro/ecb/deflator.csv}
  employment: {service: ecb, key: RTD.Q.S0.S.L_TEMP_TO.M, file: euro/ecb/employment.csv}
  unit_labour_cost: {service: ecb, key: RTD.Q.S0.S.L_ULC_TO.X, file: euro/ecb/unit_labour_cost.csv}
  unemployment_rate: {service: ecb, key: RTD.M.S0.S.L_UNETO.F, file: euro/ecb/unemployment_rate.csv}
  short_rate: {service: ecb, key: RTD.M.S0.N.C_EUR3M.E, file: euro/ecb/short_rate.csv}
  awm: {file: awm18.csv, published: 2018Q3}

series:
  gdp: {source: gdp}
  consumption: {source: consumption}
  investment: {source: investment}
  deflator: {source: deflator}
  employment: {source: employment}
  unit_labour_cost: {source: unit_labour_cost}
  unemployment_rate: {source: unemployment_rate, months: 2}
  short_rate: {source: short_rate, months: 2}

# The link dates are those of Warne (2023), Table B.1.
history:
  link:
    2001Q1-2005Q3: 1994Q1
    2007Q1-2008Q1: 1996Q1
    2005Q4-2013Q4: 1995Q1
    2014Q1-2016Q1: 2000Q1
    2016Q2-2017Q2: 1998Q1
    otherwise: 1998Q2
  source: awm
  series:
    gdp: YER
    consumption: PCR
    investment: ITR
    deflator: YED
    employment: LNN
    unit_labour_cost: ULC
    unemployment_rate: 100 * URX
    short_rate: STN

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
