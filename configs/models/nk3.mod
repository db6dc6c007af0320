// The textbook New Keynesian model behind the behavioural learning equilibrium of Hommes et al. (2023).
// Its autocorrelations under that equilibrium are known in closed form.

var
  y    (long_name='Output gap', unit='% of potential')
  pi   (long_name='Inflation less its mean', unit='% per quarter')
  r    (long_name='Interest rate less its mean', unit='% per quarter')
  u_y  (long_name='Demand disturbance', unit='%')
  u_pi (long_name='Cost-push disturbance', unit='%');

varexo
  eta_y  (long_name='Demand shock')
  eta_pi (long_name='Cost-push shock');

parameters varphi lambda gamma phi_pi phi_y rho sigma_y sigma_pi;

varphi = 1;      // interest elasticity of demand
lambda = 0.99;   // discount factor
gamma = 0.04;    // slope of the Phillips curve
phi_pi = 1.5;  phi_y = 0.5;
rho = 0.5;       // of both disturbances
sigma_y = 1;  sigma_pi = 0.5;

model(linear);
  y = y(+1) - varphi*(r - pi(+1)) + u_y;
  pi = lambda*pi(+1) + gamma*y + u_pi;
  r = phi_pi*pi + phi_y*y;
  u_y = rho*u_y(-1) + sigma_y*eta_y;
  u_pi = rho*u_pi(-1) + sigma_pi*eta_pi;
end;

shocks;
  var eta_y; stderr 1;
  var eta_pi; stderr 1;
end;

varobs y pi;
