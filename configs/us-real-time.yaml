description: >-
  The Smets-Wouters model under rational expectations (re) and Kalman-filter learning (al), on the Philadelphia Fed's
  real-time data for the United States.

data: {recipe: us-rtdsm}
sample: {start: 1965Q1, presample: 4, missing: 2020Q1-2020Q3}     # the pandemic's collapse and rebound
origins: {first: 1999Q1, last: 2023Q4}

models:
  re: {file: sw07.mod}
  al:
    file: sw07.mod
    define: {LEARNING: 1}
    expectations: {scheme: kalman}

evaluation:
  joint: [[gdp_growth, inflation]]
