function [ys, params, check] = targets_steadystate(ys, exo, M_, options_)
for j = 1:M_.param_nbr
    eval([M_.param_names{j} ' = M_.params(j);']);
end
check = 0;
params = M_.params;
options = optimset('TolFun', 1e-15, 'TolX', 1e-15);
[ratio, ~, flag] = fzero(@(x) alpha*x^(alpha - 1) + 1 - delta - 1/beta, 25, options);
if flag < 1 || ratio <= 0
    check = 1;
    return
end
n = hours; k = ratio*n; a = 0;
y = ratio^alpha*n;
c = y - delta*k;
params(strcmp(M_.param_names, 'chi')) = (1 - alpha)*y/(n^2*c);
ys = [c k n ...
      y a]';
end
