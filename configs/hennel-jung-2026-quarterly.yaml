description: >-
  The models of hennel-jung-2026 with the interest rate in percent per quarter, which is the unit of their equations.

data: {recipe: euro-area-awm-small}
sample: {start: 1970Q2}

models:
  re: &model
    file: small_nk.mod
    observables: {gdp_growth: gdp_growth, inflation: inflation, interest_rate: quarterly_rate}
  al:
    <<: *model
    define: {LEARNING: 1}
    expectations: {scheme: kalman, forward: [y, c, pi]}
  fixed:
    <<: *model
    expectations: {scheme: fixed, forward: [y, c, pi]}
