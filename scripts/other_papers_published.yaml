# Figures published in Slobodyan and Wouters (2007), Tables 1, 4, 7 and 8, and in Hennel and Jung (2026), Tables 2 and 3.
# Parameters are posterior means.

slobodyan-wouters-2007:
  log_ml: {re: -922.2, msv: -922.6, var: -921.7, var-optimised: -904.3, dsge-var: -897.8}
  gain: {msv: 0.018, var: 0.002, var-optimised: 0.002}
  xi_p: {re: 0.65, msv: 0.65, var: 0.68, var-optimised: 0.62, dsge-var: 0.64}
  xi_w: {re: 0.71, msv: 0.70, var: 0.72, var-optimised: 0.73, dsge-var: 0.73}
  iota_p: {re: 0.24, msv: 0.22, var: 0.14, var-optimised: 0.10, dsge-var: 0.46}
  habit: {re: 0.71, msv: 0.72, var: 0.73, var-optimised: 0.74, dsge-var: 0.63}
  varphi: {re: 5.74, msv: 5.67, var: 4.18, var-optimised: 3.74, dsge-var: 3.89}

hennel-jung-2026:
  log_ml: {re: -818.9, al: -767.2}
  xi_p: {re: 0.711, al: 0.350}
  iota_p: {re: 0.118, al: 0.845}
  sigma_c: {re: 2.196, al: 4.838}
  sigma_l: {re: 3.140, al: 0.152}
  rho_mp: {re: 0.608, al: 0.886}
  sigma_g: {re: 2.555, al: 0.390}
  sigma_r: {re: 1.275, al: 0.654}
  betabar: {re: 0.139, al: 0.130}
  belief_rho: {al: 0.278}

# Nothing was published for these two; the keys choose the rows.
hennel-jung-2026-quarterly: {log_ml: {}, xi_p: {}, iota_p: {}, sigma_r: {}, betabar: {}}
hommes-2023: {log_ml: {}, gain: {}, xi_p: {}, xi_w: {}, rho_p: {}, rho_w: {}}
