description: >-
  A quick look, not a result: the euro-area model under rational expectations (re) and adaptive learning (al),
  beside an AR(1), estimated once and briefly, on pseudo-vintages cut from the ECB's Area-Wide Model database.

data: {recipe: euro-area-awm}
sample: {start: 1980Q1, presample: 20}
origins: {first: 2005Q1, last: 2010Q4}

models:
  re: {file: swu.mod}
  al:
    file: swu.mod
    define: {LEARNING: 1}
    expectations: {scheme: kalman}
  ar: {benchmark: ar}

estimation: {schedule: once, ess: 200}
forecast: {draws: 1000, paths: 20000}
evaluation:
  variables: [gdp_growth, inflation]
  joint: [[gdp_growth, inflation]]
