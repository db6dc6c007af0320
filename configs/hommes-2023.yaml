description: >-
  Hommes, Mavromatis, Özden and Zhu (2023): the Smets-Wouters model on US data with CPI inflation, 1966Q1-2007Q4, under
  rational expectations, the behavioural learning equilibrium (ble) and four kinds of learning from last quarter's data.

data:
  file: us/single/slobodyan_dataset.mat     # under --data; from the authors' replication files
  first_quarter: 1947Q3
  rename:
    {dy: gdp_growth, dc: consumption_growth, dinve: investment_growth, labobs: hours,
     cpi_quarterly: inflation, dw: wage_growth, robs: interest_rate}
sample: {start: 1965Q1, end: 2007Q4, presample: 4}
origins: {first: 2008Q1, last: 2008Q1}

models:
  re: &model
    file: sw07.mod
    define: {PRODUCTIVITY_GAP: 1}
    calibrate: {mu_p: 0, mu_w: 0}
    priors: &priors
      xi_p: {shape: beta, mean: 0.75, sd: 0.05}
      rho_ga: {shape: beta, mean: 0.5, sd: 0.2}
  ble:
    <<: *model
    expectations: {scheme: ble, iterations: 1000}     # beliefs near 1 settle slowly
  # The authors skip updates that make the law explosive (`projection: skip`), which makes the likelihood jump.
  sac: &learning
    <<: *model
    priors:
      <<: *priors
      gain: {shape: gamma, mean: 0.035, sd: 0.015, upper: 1}
    expectations: {scheme: sac, gain: gain, projection: shrink}
  ar2:
    <<: *learning
    expectations: {scheme: constant-gain, beliefs: ar2, information: t-1, projection: shrink}
  var:
    <<: *learning
    expectations:
      scheme: constant-gain
      beliefs: var
      variables: [y, c, i, k, w, pi, r]
      information: t-1
      projection: shrink
  pseudo-msv:
    <<: *learning
    expectations: {scheme: constant-gain, beliefs: pseudo-msv, projection: shrink}
evaluation: {variables: [gdp_growth, inflation]}
