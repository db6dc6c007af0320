description: >-
  The models of us-real-time on the series of Smets and Wouters (2007) from ALFRED, up to the latest vintage. Put a key
  in FRED_API_KEY, and download the data with `dsgefc fetch`, or with `dsgefc run --fetch`.

data: {recipe: us-alfred}
sample: {start: 1965Q1, presample: 4, missing: 2020Q1-2020Q3}     # the pandemic's collapse and rebound
origins: {first: 2012Q1, last: latest}     # ALFRED's vintages of weekly hours begin during 2011

models:
  re: {file: sw07.mod}
  al:
    file: sw07.mod
    define: {LEARNING: 1}
    expectations: {scheme: kalman}

evaluation:
  joint: [[gdp_growth, inflation]]
