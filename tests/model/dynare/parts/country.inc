y_@{home} = @{persistence(home)}*y_@{home}(-1) + e_@{home}
@#for other in countries when other != home
  + trade/@{length(countries) - 1}*y_@{other}(+1)
@#endfor
  ;
