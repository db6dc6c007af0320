// The three-observable model of Hennel and Jung (2026), with their priors.
//
// LEARNING = 1   adds the prior on belief_rho
//
// Two departures from the printed equations, both needed to reproduce the thesis's own numbers: the Euler equation
// has expected productivity growth where its equation 26 prints r, and marginal cost has no productivity term.

@#ifndef LEARNING
  @#define LEARNING = 0
@#endif

var
  y             (long_name='Output', unit='% from trend')
  c             (long_name='Consumption', unit='% from trend')
  pi            (long_name='Inflation less its mean', unit='% per quarter')
  r             (long_name='Interest rate less its mean', unit='% per quarter')
  mc            (long_name='Marginal cost', unit='% from trend')
  dy            (long_name='Output growth less its mean', unit='% per quarter')
  tau           (long_name='Productivity growth less its mean', unit='% per quarter')
  eps_g         (long_name='Spending disturbance', unit='%')
  eps_a         (long_name='Productivity disturbance', unit='%')
  eps_r         (long_name='Monetary policy disturbance', unit='%')
  gdp_growth    (long_name='Real GDP growth', unit='% per quarter')
  inflation     (long_name='Inflation', unit='% per quarter')
  interest_rate (long_name='Interest rate', unit='% per quarter');

varexo
  eta_g (long_name='Spending shock')
  eta_a (long_name='Productivity shock')
  eta_r (long_name='Monetary policy shock');

parameters sigma_c sigma_l xi_p iota_p rho_mp psi_pi psi_y pibar betabar gammabar
    rho_g rho_a rho_r sigma_g sigma_a sigma_r belief_rho;

psi_pi = 1.5;  rho_r = 0.1;

// Prior means, and round shock sizes
sigma_c = 1.5;  sigma_l = 2;  xi_p = 0.5;  iota_p = 0.5;  rho_mp = 0.75;  psi_y = 0.125;
pibar = 0.625;  betabar = 0.25;  gammabar = 0.4;  rho_g = 0.5;  rho_a = 0.5;  belief_rho = 0.5;
sigma_g = 0.5;  sigma_a = 0.5;  sigma_r = 0.5;

model(linear);
  # beta = 1/(1 + betabar/100);
  # bg = beta*(1 + gammabar/100);
  # rbar = 100*((1 + pibar/100)/beta - 1);
  # kappa = (1 - xi_p)*(1 - bg*xi_p)/xi_p;

  c = c(+1) + (sigma_c - 1)/sigma_c*(y - y(+1) - tau(+1)) - (r - pi(+1))/sigma_c;
  mc = c + sigma_l*y;
  pi = (iota_p*pi(-1) + bg*pi(+1) + kappa*mc)/(1 + iota_p*bg);
  r = rho_mp*r(-1) + (1 - rho_mp)*(psi_pi*pi + psi_y*dy) + eps_r;
  y = c + eps_g;
  dy = y - y(-1) + tau;
  tau = eps_a - eps_a(-1);

  eps_g = rho_g*eps_g(-1) + sigma_g*eta_g;
  eps_a = rho_a*eps_a(-1) + sigma_a*eta_a;
  eps_r = rho_r*eps_r(-1) + sigma_r*eta_r;

  // All in percent per quarter
  gdp_growth = gammabar + dy;
  inflation = pibar + pi;
  interest_rate = rbar + r;
end;

shocks;
  var eta_g; stderr 1;
  var eta_a; stderr 1;
  var eta_r; stderr 1;
end;

varobs gdp_growth inflation interest_rate;

estimated_params;
  sigma_c,    normal_pdf,    1.5,   0.375;
  sigma_l,    normal_pdf,    2,     0.5;
  xi_p,       beta_pdf,      0.5,   0.1;
  iota_p,     beta_pdf,      0.5,   0.15;
  rho_mp,     beta_pdf,      0.75,  0.1;
  psi_y,      normal_pdf,    0.125, 0.05;
  pibar,      gamma_pdf,     0.625, 0.1;
  betabar,    gamma_pdf,     0.25,  0.1;
  gammabar,   normal_pdf,    0.4,   0.1;
  rho_g,      beta_pdf,      0.5,   0.2;
  rho_a,      beta_pdf,      0.5,   0.2;
  sigma_g,    inv_gamma_pdf, 0.1,   2;
  sigma_a,    inv_gamma_pdf, 0.1,   2;
  sigma_r,    inv_gamma_pdf, 0.1,   2;
@#if LEARNING
  belief_rho, uniform_pdf, , , 0, 1;
@#endif
end;
