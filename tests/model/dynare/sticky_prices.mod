// Nonlinear, with a steady_state_model that sets a parameter, and steady_state() in the equations.
var c n w pi R z gap inflation;
varexo e_z e_r;
parameters beta sigma eps phi psi target chi;
beta = 0.995; sigma = 1.5; eps = 6; phi = 60; psi = 1.6; target = 1.005;
model;
  c^(-sigma) = beta*R/pi(+1)*c(+1)^(-sigma);
  w = chi*n*c^sigma;
  phi*(pi/target - 1)*pi/target = 1 - eps + eps*w/z
      + beta*phi*(c(+1)/c)^(1 - sigma)*(pi(+1)/target - 1)*pi(+1)/target;
  c = z*n*(1 - phi/2*(pi/target - 1)^2);
  R/steady_state(R) = (R(-1)/STEADY_STATE(R))^0.7*(pi/target)^(0.3*psi)*exp(e_r);
  log(z) = 0.9*log(z(-1)) + e_z;
  gap = 100*(c/steady_state(z*n) - 1);
  inflation = 400*ln(pi);
end;
steady_state_model;
  markup = eps/(eps - 1);
  z = 1; n = 1/3; c = n; w = 1/markup;
  chi = w/(n*c^sigma);
  pi = target; R = target/beta; gap = 0; inflation = 400*log(target);
end;
shocks; var e_z; stderr 0.01; var e_r; stderr 0.002; end;
varobs gap inflation;
estimated_params; sigma, 2, gamma_pdf, 1.5, 0.3; target, 1.006, normal_pdf, 1.005, 0.001; end;
