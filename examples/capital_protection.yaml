# Keep 100,000 over a year, and aim as near 108,000 as can be.
assets: [bonds, stocks]
market:  # Assumptions for illustration, not estimates or forecasts.
  model: lognormal
  expected_returns: {bonds: 0.04, stocks: 0.09}
  volatilities: {bonds: 0.04, stocks: 0.15}
  correlations: {bonds: {stocks: 0.1}}
risk_free_rate: 0.02
horizon: {periods: 12, periods_per_year: 12}
initial_wealth: 100000
target:
  lower: 100000
  upper: 108000
  max_probability_below: 0.05  # Limits how often it ends short,
payoff:
  type: skewed
  shortfall_penalty: 4  # and this, by how much.
transaction_costs: {proportional: 0.001}
solver: {method: auto}
