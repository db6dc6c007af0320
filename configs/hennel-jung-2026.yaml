description: >-
  Hennel and Jung (2026): a small model of the euro area under rational expectations (re), Kalman-filter learning (al)
  and beliefs that never update (fixed), on 1970Q2-2017Q4. To match the thesis's estimates, the model's quarterly
  interest rate meets data in percent per year. For consistent units, run hennel-jung-2026-quarterly.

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
