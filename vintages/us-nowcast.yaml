description: >-
  Total real GDP and its price index in the Philadelphia Fed's monthly vintages, with the monthly vintages of FRED-MD.
  FRED-MD's vintages before 2015 are its publisher's reconstructions.

# The government shutdown delayed the first release of 2018Q4 to the end of February 2019.
vintages: {first: 1998Q4, last: latest, month: 2, day: 15, release_days: [2019-02-28]}

sources:
  output:
    file: us/monthly/routputMvQd.xlsx
    url: https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/real-time-data/data-files/xlsx/routputmvqd.xlsx
    origin: &philadelphia >-
      the workbook of that name in the Real-Time Data Set for Macroeconomists,
      https://www.philadelphiafed.org/surveys-and-data/real-time-data-research/real-time-data-set-full-time-series-history
  prices:
    file: us/monthly/pMvQd.xlsx
    url: https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/real-time-data/data-files/xlsx/pmvqd.xlsx
    origin: *philadelphia
    stand_in: us/philadelphia/PQvQd.xlsx    # its quarterly vintages, which lack the revisions of the months between
  fred_md_vintages:
    file: us/monthly/fred_md_vintages*
    save_as: us/fred/fred-md-vintages
    monthly_files:
      archives:
        - https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md/historical_fred-md.zip
        - https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md/historical-vintages-of-fred-md-2015-01-to-2025-12.zip
      first: 2026-01
      url:
        - https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md/monthly/{year}-{month}-md.csv
        - https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md/monthly/{year}-rev-{month}-md.csv
    origin: >-
      a folder with the archives and the later monthly files of FRED-MD,
      https://www.stlouisfed.org/research/economists/mccracken/fred-databases

series:
  real_gdp: {source: output, lag: 1}
  deflator: {source: prices, lag: 1}

indicators: fred_md_vintages

# g(x) is 100 times the change in the logarithm.
observables:
  gdp_growth: g(real_gdp)
  inflation: g(deflator)

labels:
  gdp_growth: {name: Real GDP growth, unit: "% per quarter"}
  inflation: {name: GDP deflator inflation, unit: "% per quarter"}
  # The indicators that most often move the nowcasts. The others go by FRED-MD's names.
  INDPRO: Industrial production
  IPMANSICS: Manufacturing production
  CUMFNS: Capacity utilisation
  PAYEMS: Payrolls
  USGOOD: Payrolls in goods industries
  CE16OV: Household employment
  AWHMAN: Weekly hours in manufacturing
  CLAIMSx: Initial claims
  UNRATE: Unemployment rate
  RETAILx: Retail sales
  CMRMTSPLx: Real manufacturing and trade sales
  DPCERA3M086SBEA: Real consumption
  W875RX1: Real income without transfers
  RPI: Real personal income
  HOUST: Housing starts
  PERMIT: Building permits
  AMDMNOx: Orders for durable goods
  ANDENOx: Orders for non-defence capital goods
  BUSINVx: Business inventories
  UMCSENTx: Consumer sentiment
  CPIAUCSL: CPI
  CPIULFSL: CPI without food
  CPIAPPSL: CPI for apparel
  CPITRNSL: CPI for transport
  CUSR0000SAC: CPI for goods
  CUSR0000SAD: CPI for durables
  CUSR0000SAS: CPI for services
  CUSR0000SA0L2: CPI without shelter
  CUSR0000SA0L5: CPI without medical care
  PCEPI: PCE prices
  DDURRG3M086SBEA: PCE prices of durables
  DNDGRG3M086SBEA: PCE prices of non-durables
  DSERRG3M086SBEA: PCE prices of services
  WPSFD49207: PPI for finished goods
  WPSFD49502: PPI for consumer goods
  OILPRICEx: Oil price
  CES0600000008: Hourly earnings in goods industries
