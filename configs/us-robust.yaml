description: >-
  The Smets-Wouters model with changing volatility, fat tails and drifting means, under rational expectations (robust)
  and learning (robust-al), and informed by the Survey of Professional Forecasters (robust-spf). The entry desk adds a
  nowcast from monthly data and the survey's ten-year expectations. The study has the origins and scores of us-pool, and
  also forecasts at the end of each quarter's second month. It was designed with hindsight, and tuned on origins up to
  2008Q4.

data: {recipe: us-rtdsm}
sample: {start: 1965Q1, presample: 4}
origins: {first: 1999Q1, last: 2019Q4, months: [2]}

models:
  re: {file: sw07.mod}
  robust: &robust
    file: sw07.mod
    volatility: score
    errors: t
    drift:
      growth: {gdp_growth: 1, consumption_growth: 1, investment_growth: 1, wage_growth: 1}
      inflation: {inflation: 1, interest_rate: 1}
      rate: {interest_rate: 1}
      hours: {hours: 1}
      wage: {wage_growth: 1}
  robust-al:
    <<: *robust
    define: {LEARNING: 1}
    expectations: {scheme: kalman}
    estimation: {schedule: once}     # estimating it every year would double the study's time
  robust-spf:
    <<: *robust
    signals: [spf]
  desk:
    <<: *robust
    signals: [nowcast, spf, ten-year-growth, ten-year-inflation]
  ar: {benchmark: ar, window: 40, errors: t, variables: &scored [gdp_growth, inflation], estimation: {schedule: every}}
  drift: {benchmark: drift, variables: *scored}
  nowcast:                           # as in us-nowcast, but of GDP per head
    benchmark: nowcast
    variables: *scored
    indicators:
      gdp_growth: [
        INDPRO, IPMANSICS, CUMFNS, PAYEMS, USGOOD, CE16OV, AWHMAN, CLAIMSx, UNRATE, RETAILx, CMRMTSPLx, DPCERA3M086SBEA,
        W875RX1, RPI, HOUST, PERMIT, AMDMNOx, ANDENOx, BUSINVx, UMCSENTx, S&P 500, CPIAUCSL]
  pool: {pool: [re, robust, robust-al, ar, drift], weights: optimal}
  spf:
    forecasts: us/surveys/meanGrowth.xlsx
    url: https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/survey-of-professional-forecasters/historical-data/meangrowth.xlsx
    origin: &survey >-
      the workbook of that name among the mean forecasts of the Survey of Professional Forecasters,
      https://www.philadelphiafed.org/surveys-and-data/real-time-data-research/mean-forecasts
    calendar: &rounds                # over a third of the rounds came out after their vintage's day
      file: us/surveys/spf_release_dates.csv
      url: https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/survey-of-professional-forecasters/spf-release-dates.txt
      save_as: us/surveys/spf-release-dates.txt
      origin: >-
        the survey's list of deadlines and release dates,
        https://www.philadelphiafed.org/surveys-and-data/real-time-data-research/survey-of-professional-forecasters
    variables: {gdp_growth: RGDP, inflation: PGDP}
    units: annualised
    per: {gdp_growth: population}
  ten-year-growth:
    long_run: us/surveys/mean_RGDP10_level.xlsx
    url: https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/survey-of-professional-forecasters/data-files/files/mean_rgdp10_level.xlsx
    origin: *survey
    calendar: *rounds
    variable: gdp_growth
    units: annualised
    per: population                  # the survey asks for total GDP
  ten-year-inflation:                # of consumer prices, whose gap to the deflator is learnt
    long_run: us/surveys/mean_CPI10_level.xlsx
    url: https://www.philadelphiafed.org/-/media/frbp/assets/surveys-and-data/survey-of-professional-forecasters/data-files/files/mean_cpi10_level.xlsx
    origin: *survey
    calendar: *rounds
    variable: inflation
    units: annualised

evaluation:
  last_target: 2019Q4
  variables: *scored
  joint: [*scored]
