// Prices are set on last quarter's information, and wages on that of the quarter before.
var y p w a;
varexo e u;
parameters rho kappa;
rho = 0.8; kappa = 0.3;
model;
  # cost = kappa*log(y) + w;
  log(y) = 0.5*log(y(+1)) - 0.2*p + a + u;
  p = EXPECTATION(-1)(0.6*p(+1) + cost);
  w = 0.5*EXPECTATION(-2)(y*exp(a(-1)) - 2) + 0.1*a;
  a = rho*a(-1) + e;
end;
initval; y = 1; end;
shocks; var e; stderr 0.01; var u; stderr 0.02; end;
steady(tolf=1e-13);
varobs y w;
estimated_params; kappa, 0.25, gamma_pdf, 0.3, 0.1; end;
