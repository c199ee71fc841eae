# Draw 40,000 a year, rising with prices, from 1,000,000, and make it last for 30 years.
assets: [us, intl, em, bonds, tips]
market:  # Assumptions for illustration, before fees and inflation.
  model: lognormal
  expected_returns: {us: 0.07, intl: 0.075, em: 0.085, bonds: 0.04, tips: 0.038}
  volatilities: {us: 0.16, intl: 0.17, em: 0.22, bonds: 0.05, tips: 0.055}
  correlations:
    us: {intl: 0.8, em: 0.7, bonds: 0.1, tips: 0.1}
    intl: {em: 0.8, bonds: 0.1, tips: 0.1}
    em: {bonds: 0.1, tips: 0.1}
    bonds: {tips: 0.7}
risk_free_rate: 0.03
inflation: 0.025  # Flows, the target and every result are then in today's money.
fees: {annual: 0.008}
horizon: {periods: 30, periods_per_year: 1}
initial_wealth: 1000000
cash_flows:
  - {amount: -40000}  # At the start of every year; negative is paid out.
target: {lower: 0}
payoff: {type: flat}  # With a target of 0: the best chance of never running out.
solver: {method: auto}
