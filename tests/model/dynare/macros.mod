// Loops, includes, functions and comprehensions.
@#includepath "parts"
@#define countries = ["de", "fr"] + \\
                     ["it", "es"] - ["es"]
@#define persistence(c) = 0.4 + 0.1*(real) (c in ["de"]) + 0.05*length(c + "x")
@#define odd = [2*k - 1 for k in 1:3 when k != 2]

var world
@#for c in countries
  y_@{c}
@#endfor
;
@#for c in countries
varexo e_@{c};
@#endfor
parameters trade;
trade = @{sum(odd)/30};

model(linear);
@#for home in countries
  @#include "country.inc"
@#endfor
  world = 0
@#for (c, lag) in countries[1:2]*odd
  + y_@{c}(-@{lag})
@#endfor
@#if defined(countries) && odd[2] == 5
  + y_@{countries[3]};
@#else
  ;
@#endif
end;

shocks;
@#for k in 1:length(countries)
  var e_@{countries[k]}; stderr @{k/4};
@#endfor
end;
varobs y_de world;
estimated_params; trade, beta_pdf, 0.2, 0.05; end;
