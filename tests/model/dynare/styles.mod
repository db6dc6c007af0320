/* Comments, declarations and tags as people write them;
   and MATLAB between the statements. */
close all
VAR x $x_t$ (long_name='output gap; in %'), pi ${\pi_t}$ (long_name='inflation')
    r   // the policy rate
    u   % it's the cost push
    ;
varexo e_x, e_u e_r;
parameters beta $\beta$ kappa, phi rho unused never_set;
parameters rho;

calvo = 0.75, annual_rate = 4
beta = 1/(1 + annual_rate/400);
kappa = (1 - calvo)*(1 - beta*calvo)/calvo;
phi = 5.5 + -2^2;
rho = 2^-1;
unused = 3;
labels = {'gap; 100%', 'prices', ...
          'rate'}';
hawkish = 0;
if hawkish
    phi = 3;
elseif calvo > 0.5 && ~hawkish
    set_param_value('rho', rho + 0.1)
else
    phi = 9;
end

model(linear);
  # slope = kappa*1d0;
  [name='demand', source='textbook']
  x = x(1) - (r - pi(+1)) + e_x;
  [name='supply']
  beta*pi(1) + slope*x + u - pi;
  r = 0.5*r(-1) + 0.5*phi*pi(0) + e_r;
  u = rho*u(-1) + e_u;
END;

shocks; var e_x; stderr 0.5; var e_u = 0.04; var e_r; stderr .1; end;
check;
for k = 1:2, fprintf('%s\n', labels{k}); end
varobs x, pi;
estimated_params; phi, normal_pdf, 1.5, 0.2; end;
