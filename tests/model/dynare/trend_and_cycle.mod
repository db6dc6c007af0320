// An observed level that is integrated twice, so the filter starts diffuse.
var y trend slope cycle u;
varexo e_trend e_slope e_cycle e_u;
parameters okun;
okun = 0.4;
model(linear);
  y = trend + cycle;
  trend = trend(-1) + slope(-1) + e_trend;
  slope = slope(-1) + e_slope;
  cycle = 1.2*cycle(-1) - 0.4*cycle(-2) + e_cycle;
  u = 5 - okun*cycle + e_u;
end;
steady_state_model; u = 5; end;
shocks; var e_trend; stderr 0.3; var e_slope; stderr 0.05; var e_cycle; stderr 0.5; var e_u; stderr 0.2; end;
varobs y u;
estimated_params; okun, 0.5, normal_pdf, 0.4, 0.1; end;
