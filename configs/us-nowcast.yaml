description: >-
  Nowcasts of US GDP growth and inflation from FRED-MD, at the end of every month since August 1999, against a rolling
  autoregression. `dsgefc fetch` downloads all that it needs, without a key. The New York Fed's Staff Nowcast and the
  Atlanta Fed's GDPNow join where their files are present. FRED-MD's vintages before 2015 are reconstructions.

data: {recipe: us-nowcast}
sample: {start: 1965Q1}
origins: {first: 1999Q3, last: latest, months: [1, 2, 3]}
as_of: latest                        # the report opens on the newest release
forecast: {horizon: 4, draws: 1000, paths: 20000}

models:
  nowcast:
    benchmark: nowcast
    indicators:                      # inflation takes all of FRED-MD
      gdp_growth: [
        INDPRO, IPMANSICS, CUMFNS,                     # production
        PAYEMS, USGOOD, CE16OV, AWHMAN, CLAIMSx, UNRATE,   # jobs
        RETAILx, CMRMTSPLx, DPCERA3M086SBEA, W875RX1, RPI, # sales, consumption and income
        HOUST, PERMIT, AMDMNOx, ANDENOx, BUSINVx,      # building, orders and inventories
        UMCSENTx, S&P 500, CPIAUCSL]                   # sentiment, shares and prices
  ar: {benchmark: ar, window: 40, errors: t, estimation: {schedule: every}}
  new-york-fed:
    forecasts: us/nowcasts/New-York-Fed-Staff-Nowcast_data_2002-present.xlsx
    origin: the workbook of the Staff Nowcast's history, https://www.newyorkfed.org/research/policy/nowcast
    optional: true
    variables: {gdp_growth: gdp}
    units: annualised
  gdpnow:
    forecasts: us/nowcasts/atlantafedgdpnow.csv
    origin: >-
      a table of GDPNow's history with the columns Forecast Date, Quarter being forecasted and GDP Nowcast, from the
      workbook at https://www.atlantafed.org/cqer/research/gdpnow
    optional: true
    variables: {gdp_growth: gdp}
    units: annualised

evaluation:
  baseline: ar
