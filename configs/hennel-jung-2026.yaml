description: >-
  Hennel and Jung (2026): a small model of the euro area under rational expectations (re), Kalman-filter learning (al)
  and beliefs that never update (fixed), on 1970Q2-2017Q4.

data: {recipe: euro-area-awm-small}
sample: {start: 1970Q2}

models:
  re: {file: small_nk.mod}
  al:
    file: small_nk.mod
    define: {LEARNING: 1}
    expectations: {scheme: kalman, forward: [y, c, pi]}
  fixed:
    file: small_nk.mod
    expectations: {scheme: fixed, forward: [y, c, pi]}
