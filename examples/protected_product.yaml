# A three-year product sold at 100: earn as much as can be, and almost never fall below 90.
assets: [bonds, stocks]
market:  # Assumptions for illustration, not estimates or forecasts.
  model: lognormal
  expected_returns: {bonds: 0.04, stocks: 0.08}
  volatilities: {bonds: 0.05, stocks: 0.17}
  correlations: {bonds: {stocks: 0.1}}
risk_free_rate: 0.025
fees: {annual: 0.01, assets: {stocks: 0.002}}
horizon: {periods: 12, periods_per_year: 4}
initial_wealth: 100
target:
  lower: 90
  floor: 90  # Checked at the end of each quarter. Below it, the product holds cash for good.
  max_probability_of_breach: 0.005
payoff: {type: skewed}
transaction_costs: {proportional: 0.001}
solver: {method: auto, mesh: 0.1}
