description: >-
  The ECB's Real Time Database, third-month releases, as in Warne (2023). The two rates, the history before the link
  and most series from 2015 on are cut from later releases to the paper's ragged edge.

vintages:
  first: 2001Q1
  last: 2020Q4
  month: 3
  release_days: [
    2015-03-04, 2015-06-02, 2015-09-02, 2015-12-02, 2016-03-09, 2016-06-01, 2016-09-07, 2016-12-07,
    2017-03-08, 2017-06-07, 2017-09-06, 2017-12-13, 2018-03-07, 2018-06-13, 2018-09-12, 2018-12-12,
    2019-03-06, 2019-06-05, 2019-09-11, 2019-12-11, 2020-03-11, 2020-06-03, 2020-09-09, 2020-12-09]

sources:
  rtd:
    file: euro/rtd/quarterly*
    origin: quarterly.zip, or the files in it, from the ECB's Real Time Database
  employment_history:
    file: euro/rtd_history/EMP_orig.xls
    origin: the ECB's revision history of RTD.Q.S0.S.L_TEMP_TO.M
  cost_history:
    file: euro/rtd_history/ULC_orig.xls
    origin: the ECB's revision history of RTD.Q.S0.S.L_ULC_TO.X
  eurostat:
    file: euro/eurostat/estat_ei_na_q_vtg*
    origin: Eurostat's table ei_na_q_vtg for the euro area in chain-linked volumes, as SDMX-CSV
  revised:
    file: euro/revised/EA_SW_rawdata.csv
    url: https://shiny.cepremap.fr/data/EA_SW_rawdata.csv
    origin: CEPREMAP's Smets-Wouters data set for the euro area
  short_rate:
    file: euro/revised/IR3TIB01EZM156N.csv
    url: https://fred.stlouisfed.org/graph/fredgraph.csv?id=IR3TIB01EZM156N
    origin: the OECD series of that name, from FRED
  unemployment:
    file: euro/revised/LRHUTTTTEZM156S.csv
    url: https://fred.stlouisfed.org/graph/fredgraph.csv?id=LRHUTTTTEZM156S
    origin: the OECD series of that name, from FRED
  awm14: {file: euro/awm/AWM18UP14.csv, published: 2014Q3, origin: update 14 of the ECB's Area-Wide Model database}
  awm15: {file: euro/awm/AWM19UP15.csv, published: 2015Q3, origin: update 15 of the ECB's Area-Wide Model database}
  awm18: {file: euro/awm/awm19up18.csv, published: 2018Q3, origin: update 18 of the ECB's Area-Wide Model database}
  surveys:
    file: euro/monthly/main_indicators*
    sheet: MONTHLY
    origin: >-
      main_indicators_sa_nace2.zip, or the workbook in it, from the time series of the European Commission's business
      and consumer surveys

# Bulk files are read by position, because their column names change. The lags are those of the paper's Table B.2.
series:
  gdp:
    - {source: rtd, column: 64, vintages: 2001Q1-2014Q4}
    - {source: eurostat}
  consumption:
    - {source: rtd, column: 65, vintages: 2001Q1-2014Q4}
    - source: revised
      column: conso
      lag: &accounts_lag {"2015Q1-2015Q4, 2016Q2, 2019Q1": 2, otherwise: 1}
  investment:
    - {source: rtd, column: 67, vintages: 2001Q1-2014Q4}
    - {source: revised, column: inves, lag: *accounts_lag}
  deflator:
    - {source: rtd, column: 11, vintages: 2001Q1-2014Q4}
    - {source: revised, column: defgdp, lag: *accounts_lag}
  employment:
    - {source: rtd, column: 1, vintages: 2001Q1-2014Q4}
    - {source: employment_history, vintages: 2015Q1-2016Q2}
    - {source: revised, column: employ, lag: {"2016Q3-2017Q3, 2018Q1": 2, otherwise: 1}}
  unit_labour_cost:
    - {source: cost_history, vintages: "2002Q1, 2015Q1-2016Q2"}    # the bulk file of March 2002 lacks it
    - {source: rtd, column: 18, vintages: 2001Q1-2014Q4}
    - {source: revised, formula: wage / gdp, lag: {"2016Q3-2017Q3, 2018Q1, 2019Q1": 2, otherwise: 1}}
  unemployment_rate:
    source: unemployment
    months: {"2005Q1, 2005Q3-2005Q4, 2006Q3, 2008Q1": 0, otherwise: 1}
  short_rate: {source: short_rate, months: 2}

# The surveys have one vintage and are revised a little, so what rests on them is not real time. They come out in the
# last days of their own month, and December's early in January. Only a study with a nowcaster needs the file.
indicators:
  surveys:
    source: surveys
    columns: [EA.INDU, EA.SERV, EA.CONS, EA.RETA, EA.BUIL, EA.ESI, EA.EEI]
    rename: {EA.INDU: industry, EA.SERV: services, EA.CONS: consumers, EA.RETA: retail, EA.BUIL: construction,
      EA.ESI: sentiment, EA.EEI: employment_expectations}
    published_after: {december: 8 days, otherwise: 0 days}

# The link dates are the paper's Table B.1. It used the update current at each vintage; those before 14 are not to be had.
history:
  link:
    2001Q1-2005Q3: 1994Q1
    2007Q1-2008Q1: 1996Q1
    2005Q4-2013Q4: 1995Q1
    2014Q1-2016Q1: 2000Q1
    2016Q2-2017Q2: 1998Q1
    otherwise: 1998Q2
  source: {2001Q1-2015Q2: awm14, 2015Q3-2018Q2: awm15, otherwise: awm18}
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
