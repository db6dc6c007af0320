description: >-
  The Philadelphia Fed's Real-Time Data Set for Macroeconomists, as of the middle of each quarter. Wages and hours are
  proxies for the series of Smets and Wouters (2007).

# The government shutdown delayed the first release of 2018Q4 to the end of February 2019.
vintages: {first: 1998Q4, last: latest, month: 2, day: 15, release_days: [2019-02-28]}

sources:
  output:
    file: us/philadelphia/ROUTPUTQvQd.xlsx
    url: https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/real-time-data/data-files/xlsx/routputqvqd.xlsx
    origin: &philadelphia >-
      the workbook of that name in the Real-Time Data Set for Macroeconomists,
      https://www.philadelphiafed.org/surveys-and-data/real-time-data-research/real-time-data-set-full-time-series-history
  prices:
    file: us/philadelphia/PQvQd.xlsx
    url: https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/real-time-data/data-files/xlsx/pqvqd.xlsx
    origin: *philadelphia
  consumption:
    file: us/philadelphia/nconQvQd.xlsx
    url: https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/real-time-data/data-files/xlsx/nconqvqd.xlsx
    origin: *philadelphia
  productivity:
    file: us/philadelphia/OPHQvQd.xlsx
    url: https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/real-time-data/data-files/xlsx/ophqvqd.xlsx
    origin: *philadelphia
  labour_cost:
    file: us/philadelphia/ULCQvQd.xlsx
    url: https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/real-time-data/data-files/xlsx/ulcqvqd.xlsx
    origin: *philadelphia
  hours:
    file: us/philadelphia/hMvMd.xlsx
    url: https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/real-time-data/data-files/xlsx/hmvmd.xlsx
    origin: *philadelphia
  payrolls:
    file: us/philadelphia/employMvMd.xlsx
    url: https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/real-time-data/data-files/xlsx/employmvmd.xlsx
    origin: *philadelphia
  labour_force:
    file: us/philadelphia/lfcMvMd.xlsx
    url: https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/real-time-data/data-files/xlsx/lfcmvmd.xlsx
    origin: *philadelphia
  population:
    file: us/philadelphia/popMvMd.xlsx
    url: https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/real-time-data/data-files/xlsx/popmvmd.xlsx
    origin: *philadelphia
  unemployment:
    file: us/philadelphia/rucQvMd.xlsx
    url: https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/real-time-data/data-files/xlsx/rucqvmd.xlsx
    origin: *philadelphia
  alfred:
    file: us/alfred/FPI*
    service: fred
    key: FPI
    save_as: us/fred/FPI.json
    origin: all vintages of FPI, from https://alfred.stlouisfed.org/series/downloaddata?seid=FPI
  fred_qd:
    file: us/fred_qd/*.csv
    url: https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md/historical-vintages-of-fred-qd-2018-05-to-2025-12.zip
    save_as: us/fred/fred-qd.zip
    origin: >-
      FRED-QD, one file for the first month of each quarter from October 2018 (February for 2019Q1),
      https://www.stlouisfed.org/research/economists/mccracken/fred-databases
  fred_md:
    file: us/fred_md/*.csv
    url: https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md/monthly/current.csv
    save_as: us/fred/fred-md.csv
    unrevised: true
    origin: a recent file of FRED-MD, https://www.stlouisfed.org/research/economists/mccracken/fred-databases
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

# The household survey was not taken in October 2025, when the government was shut down.
series:
  real_gdp: {source: output, lag: 1}
  deflator: {source: prices, lag: 1}
  consumption: {source: consumption, lag: 1}
  investment:
    - {source: alfred, lag: 1, vintages: 1998Q4-2018Q3}
    - {source: fred_qd, formula: FPIx * GPDICTPI / 100, lag: 1}
  output_per_hour: {source: productivity, lag: 1}
  unit_labour_cost: {source: labour_cost, lag: 1}
  total_hours: {source: hours, lag: 1}
  payrolls: {source: payrolls, lag: 1}
  labour_force: {source: labour_force, lag: 1, missing_month: interpolate}
  population: {source: population, lag: 1, missing_month: interpolate}
  unemployment_rate: {source: unemployment, lag: 1, missing_month: interpolate}
  funds_rate: {source: fred_md, column: FEDFUNDS, lag: 1}

# Only a study with a nowcaster needs these files.
indicators: fred_md_vintages

# g(x) is 100 times the change in the logarithm.
observables:
  gdp_growth: g(real_gdp / population)
  consumption_growth: g(consumption / deflator / population)
  investment_growth: g(investment / deflator / population)
  wage_growth: g(output_per_hour * unit_labour_cost / deflator)
  hours: 100 * ln(total_hours / payrolls * labour_force * (1 - unemployment_rate / 100) / population)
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
