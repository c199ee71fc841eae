"""Adds samples of a new policy format: `python -m tests.targetrange.engine.policy.make_samples`.

Samples that exist are what users have stored, so they are never written again.
"""

import json

from targetrange.engine.policy.archive import FORMAT_VERSION
from tests.targetrange.engine.policy.test_archive import SAMPLES
from tests.targetrange.engine.support import METHODS, ask, predictable, solved

for method in METHODS:
    sample = SAMPLES / f"format{FORMAT_VERSION}-{method}.zip"
    if sample.exists():
        continue
    spec = predictable(
        assets=["stocks"], horizon__periods=2, cash_flows=[0, 0.01], solver__method=method
    )
    policy = solved(spec)
    exchanges = []
    for step, wealth, signal in [
        (0, 1.0, 0.3),
        (0, 0.96, -1),
        (1, 1.03, 1),
        (1, 1.06, 0),
        (1, 1.2, 0),
    ]:
        predictors = {"bonds": 0.0, "stocks": 0.01, "signal": signal}
        state = {
            "step": step,
            "wealth": wealth,
            "holdings": {"stocks": 0.51},
            "predictors": predictors,
        }
        answer = ask(policy, **state)
        exchanges.append({"state": state, "weights": answer.weights, "value": answer.value})
    sample.write_bytes(policy.to_bytes())
    sample.with_suffix(".json").write_text(json.dumps(exchanges, indent=1) + "\n")
