description: >-
  Real GDP of the euro area, from the ECB's Real Time Database to 2014 and from Eurostat's vintages since, with the
  European Commission's business and consumer surveys. The surveys are revised data, cut to what had come out.

vintages: {first: 2001Q1, last: latest, month: 3}

sources:
  rtd:
    file: euro/rtd/quarterly*
    origin: quarterly.zip, or the files in it, from the ECB's Real Time Database
  eurostat:
    file: euro/eurostat/estat_ei_na_q_vtg*
    origin: Eurostat's table ei_na_q_vtg for the euro area in chain-linked volumes, as SDMX-CSV
  surveys:
    file: euro/monthly/main_indicators*
    sheet: MONTHLY
    origin: >-
      main_indicators_sa_nace2.zip, or the workbook in it, from the time series of the European Commission's business
      and consumer surveys

# Bulk files are read by position, because their column names change.
series:
  gdp:
    - {source: rtd, column: 64, vintages: 2001Q1-2014Q4}
    - {source: eurostat}

# The surveys have one vintage and are revised a little, so what rests on them is not real time. They come out in the
# last days of their own month, and December's early in January.
indicators:
  surveys:
    source: surveys
    columns: [EA.INDU, EA.SERV, EA.CONS, EA.RETA, EA.BUIL, EA.ESI, EA.EEI]
    rename: {EA.INDU: industry, EA.SERV: services, EA.CONS: consumers, EA.RETA: retail, EA.BUIL: construction,
      EA.ESI: sentiment, EA.EEI: employment_expectations}
    published_after: {december: 8 days, otherwise: 0 days}

# g(x) is 100 times the change in the logarithm.
observables:
  gdp_growth: g(gdp)

labels:
  gdp_growth: {name: Real GDP growth, unit: "% per quarter"}
