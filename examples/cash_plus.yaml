# Beat cash by 3% a year over two years, without falling more than 10% from a peak.
assets: [bonds, stocks]
market:  # Assumptions for illustration, not estimates or forecasts.
  model: lognormal
  expected_returns: {bonds: 0.04, stocks: 0.08}
  volatilities: {bonds: 0.04, stocks: 0.15}
risk_free_rate: 0.02
horizon: {periods: 8, periods_per_year: 4}
initial_wealth: 1000000
initial_peak: 1020000  # The account has already used up part of its limit.
benchmark:
  weights: {cash: 1}
target:
  lower: 62100  # Wealth minus benchmark: 1,000,000 times (1.05^2 - 1.02^2).
  max_drawdown: 0.1  # This bounds wealth itself.
  max_probability_of_breach: 0.02
payoff: {type: flat, shortfall_penalty: 5}
solver: {method: auto}
