// Leads and lags far beyond one, a moving average and news.
var y pi i long yearly;
varexo e_y e_pi news;
parameters a;
a = 0.1;
model(linear);
  y = 0.7*y(-1) - 0.1*y(-2) + 0.05*y(-19) - a*(long - pi(+4)) + e_y + 0.4*e_y(-1) + news(-3);
  pi = 0.2 + 0.3*pi(+2) + 0.3*pi(-1) + 0.1*y + e_pi;
  yearly = pi + pi(-1) + pi(-2) + pi(-3);
  i = 0.5 + 1.5*(yearly/4 - 0.5) + 0.5*y;
  long = (i + i(1) + i(2) + i(3) + i(4) + i(5) + i(6) + i(7))/8;
end;
shocks; var e_y; stderr 0.5; var e_pi; stderr 0.2; var news; stderr 0.3; end;
varobs y pi;
estimated_params; a, gamma_pdf, 0.12, 0.03; end;
