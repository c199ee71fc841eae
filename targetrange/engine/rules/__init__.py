"""The decision problem, apart from any way of solving it.

At step n an account is in a *state* (`decision.States`): wealth, the weights held, the market's
predictors and, if the mandate has them, a benchmark's value and wealth over its peak. Its *action*
is the weights to hold next, among `portfolios`. The `stages` say what else happens at each step,
and `period` moves the state on. The *reward* is a `payoffs.Payoff` of where it ends. A `Mandate`
holds all of this data, and a `Cohort` takes many paths through it.
"""
