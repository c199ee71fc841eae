# Save for 10 years, draw an income for 20, and have the best chance that 100,000 is left.
# Amounts and rates are after inflation, so that the income keeps its buying power.
assets: [bonds, stocks]
market:  # Assumptions for illustration, not estimates or forecasts.
  model: lognormal
  expected_returns: {bonds: 0.02, stocks: 0.06}
  volatilities: {bonds: 0.06, stocks: 0.16}
  correlations: {bonds: {stocks: 0.1}}
risk_free_rate: 0.005
horizon: {periods: 30, periods_per_year: 1}
initial_wealth: 300000
cash_flows: [  # At the start of each year; positive is paid in.
  20000, 20000, 20000, 20000, 20000, 20000, 20000, 20000, 20000, 20000,
  -30000, -30000, -30000, -30000, -30000, -30000, -30000, -30000, -30000, -30000,
  -30000, -30000, -30000, -30000, -30000, -30000, -30000, -30000, -30000, -30000,
]
target: {lower: 100000}
payoff: {type: flat}  # Maximises the chance of reaching the target.
constraints:
  bounds:
    stocks: [0, 0.8]
solver: {method: auto}
