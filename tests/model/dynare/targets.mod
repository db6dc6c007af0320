// Its steady-state file calibrates chi to a target for hours, and solves for the ratio of capital to hours.
var c k n y a;
varexo e_a e_g;
parameters alpha beta delta chi rho hours;
alpha = 0.33; beta = 0.99; delta = 0.025; rho = 0.9; hours = 0.3;
model;
  1/c = beta/c(+1)*(alpha*y(+1)/k + 1 - delta);
  chi*n*c = (1 - alpha)*y/n;
  y = exp(a)*k(-1)^alpha*n^(1 - alpha);
  k = (1 - delta)*k(-1) + y - c - e_g;
  a = rho*a(-1) + e_a;
end;
shocks; var e_a; stderr 0.007; var e_g; stderr 0.02; end;
steady;
varobs y c;
estimated_params; alpha, 0.335, beta_pdf, 0.33, 0.02; rho, 0.85, beta_pdf, 0.8, 0.1; end;
