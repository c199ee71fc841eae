# A fund has 900 against liabilities of 1,000, and ten years to close the gap.
assets: [long_bonds, credit, stocks]
market:  # Assumptions for illustration, not estimates or forecasts.
  model: lognormal
  expected_returns: {long_bonds: 0.04, credit: 0.05, stocks: 0.075}
  volatilities: {long_bonds: 0.1, credit: 0.08, stocks: 0.16}
  correlations:
    long_bonds: {credit: 0.8, stocks: 0.1}
    credit: {stocks: 0.35}
risk_free_rate: 0.025
fees: {annual: 0.003}
horizon: {periods: 10, periods_per_year: 1}
initial_wealth: 900
benchmark:  # The liabilities, which move as long bonds do.
  weights: {long_bonds: 1}
  initial_value: 1000
cash_flows:
  - {amount: -40, growth: 0.02}  # Pensions, which come off assets and liabilities alike.
target: {lower: 0, upper: 100}  # For the surplus: assets minus liabilities.
payoff:
  type: skewed
  above: capped  # A surplus beyond 100 is worth no more, and no less.
  shortfall_penalty: 2
solver: {method: auto}
