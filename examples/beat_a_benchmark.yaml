# Have the best chance of being 10,000 ahead of a 60/40 portfolio after two years.
assets: [bonds, stocks, small_caps]
market:  # Assumptions for illustration, not estimates or forecasts.
  model: lognormal
  expected_returns: {bonds: 0.04, stocks: 0.08, small_caps: 0.095}
  volatilities: {bonds: 0.04, stocks: 0.15, small_caps: 0.2}
  correlations:
    bonds: {stocks: 0.1}
    stocks: {small_caps: 0.85}
horizon: {periods: 8, periods_per_year: 4}
initial_wealth: 1000000
initial_holdings: {stocks: 0.6, bonds: 0.4}
benchmark:
  weights: {stocks: 0.6, bonds: 0.4}
  rebalanced: true
target: {lower: 10000}  # With a benchmark, the target is for wealth minus benchmark.
payoff:
  type: flat
  shortfall_penalty: 10  # Ending 1,000 short costs as much as one point of that chance.
transaction_costs: {proportional: 0.001}
constraints:
  bounds:
    small_caps: [0, 0.3]
    cash: [0, 0.1]
solver: {method: auto}
