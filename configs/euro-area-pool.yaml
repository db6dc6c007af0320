description: >-
  The two models of Warne (2023) beside four time-series benchmarks, and pools of them. The study was designed with
  hindsight, but no setting was chosen by its score. Given the same --out as warne-2023, it reuses that work.

data: {recipe: euro-area-rtd}
sample: {start: 1980Q1, presample: 20}
origins: {first: 2001Q1, last: 2019Q4}

models:
  re: {file: swu.mod}
  al:
    file: swu.mod
    define: {LEARNING: 1}
    expectations: {scheme: kalman, forward: [c, i, pi, l, q, rk, w, e]}
  rw: {benchmark: random-walk, variables: &scored [gdp_growth, inflation], estimation: &afresh {schedule: every}}
  ar: {benchmark: ar, window: 40, errors: t, variables: *scored, estimation: *afresh}
  bvar: {benchmark: bvar, estimation: *afresh}
  drift: {benchmark: drift, variables: *scored}
  pool: {pool: &members [re, al, ar, bvar, drift]}
  bma: {pool: *members, weights: bma}
  optimal: {pool: *members, weights: optimal}
  discounted: {pool: *members, weights: discounted}

evaluation:
  last_target: 2019Q4
  variables: *scored
  joint: [*scored]
