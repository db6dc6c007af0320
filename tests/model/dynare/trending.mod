// Observables around linear trends.
var y c;
varexo e u;
parameters rho g;
rho = 0.7; g = 0.4;
model(linear);
  y = 3 + rho*y(-1) + e;
  c = 0.5*c(+1) + 0.3*y + u;
end;
shocks; var e; stderr 0.6; var u; stderr 0.3; end;
varobs y c;
observation_trends; y (g); c (g/2); end;
estimated_params; g, 0.45, normal_pdf, 0.4, 0.1; rho, beta_pdf, 0.6, 0.1; end;
