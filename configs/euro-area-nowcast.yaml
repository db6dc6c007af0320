description: >-
  Nowcasts of the euro area's GDP growth from the European Commission's business and consumer surveys, at the end of
  every month, against a rolling autoregression. The nowcasts are not real time: GDP is, but the surveys are revised
  data, cut to the months that had come out.

data: {recipe: euro-area-nowcast}
origins: {first: 2002Q1, last: latest, months: [1, 2, 3]}
forecast: {horizon: 4, draws: 1000, paths: 20000}

models:
  nowcast: {benchmark: nowcast}
  ar: {benchmark: ar, window: 40, errors: t, estimation: {schedule: every}}

evaluation:
  baseline: ar
