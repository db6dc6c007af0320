description: >-
  The models of Warne (2023) on the ECB's data service, up to the latest vintage. Download the data with `dsgefc fetch`,
  or with `dsgefc run --fetch`.

data: {recipe: euro-area-ecb}
sample: {start: 1980Q1, presample: 20, missing: 2020Q1-2021Q3}     # the lockdowns and their rebounds
origins: {first: 2010Q1, last: latest}

models:
  re: {file: swu.mod}
  al:
    file: swu.mod
    define: {LEARNING: 1}
    expectations: {scheme: kalman}

evaluation:
  joint: [[gdp_growth, inflation]]
