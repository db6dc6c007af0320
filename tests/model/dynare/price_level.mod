// Unit roots in the price level and in productivity, with stationary observables.
var x pi r p a y dy;
varexo e_a e_r e_x;
parameters kappa;
kappa = 0.1;
model(linear);
  x = 0.5*x(+1) + 0.5*x(-1) - 0.2*(r - pi(+1)) + 0.1*(a(+1) - a(-1)) + e_x;
  pi = 0.99*pi(+1) + kappa*x;
  r = 1.5*pi + 0.3*x + e_r;
  p = p(-1) + pi;
  a = a(-1) + e_a;
  y = x + a;
  dy = 0.4 + y - y(-1);
end;
steady_state_model; dy = 0.4; end;
shocks; var e_a; stderr 0.5; var e_r; stderr 0.2; var e_x; stderr 0.3; end;
varobs dy pi;
estimated_params; kappa, 0.15, gamma_pdf, 0.1, 0.03; end;
