// Nonlinear, with each function that has a derivative, and an equation that is another in the steady state.
var x a b c d level;
varexo e u;
parameters mu;
mu = 0.3;
model;
  x = mu*0.4 + 0.6*x(-1) + e;
  a = sin(x) + cos(x(-1))*tan(x) + atan(x(+1)) + asin(x) - 2*acos(x) + 0.2*sqrt(1 + a(-1)^2);
  b = normcdf(x) + normcdf(x, 0.1, 2) + normpdf(x(-2)) + normpdf(x, 1, 0.5) + erf(x) + u;
  c = max(x, 0.1) + min(2*x, 5) + abs(x - 1)*sign(x) + (x > 0)*log10(1 + x) + cbrt(x) + x^x;
  d = diff(c) + 0.3*d(+1)/(1 + b^2);
  [dynamic] level = level(-1) - 0.2*(level(-1) - 2) + d;
  [static] level = 2;
end;
initval; x = 0.2; end;
shocks; var e; stderr 0.02; var u; stderr 0.01; end;
steady(tolf=1e-13);
varobs a b;
estimated_params; mu, 0.35, normal_pdf, 0.3, 0.05; end;
