"""A user's program on the package that openapi-python-client generates, named `generated`.

`python program.py URL` solves a spec, and prints what it sent and was answered. It then reads
each answer that standard input lists by operation and arguments, and checks that no value is lost.
"""

import io
import json
import pkgutil
import sys
from importlib import import_module

from generated import Client, api, models
from generated.types import File

OPERATIONS = {
    found.name.rpartition(".")[2]: import_module(found.name)
    for found in pkgutil.walk_packages(api.__path__, "generated.api.")
    if not found.ispkg
}
sent = []
hooks = {"request": [lambda request: sent.append(request.read())]}
client = Client(
    sys.argv[1],
    timeout=300,
    raise_on_unexpected_status=True,
    httpx_args={"event_hooks": hooks, "trust_env": False},
)


def call(operation, **arguments):
    response = OPERATIONS[operation].sync_detailed(client=client, **arguments)
    if isinstance(response.parsed, File):
        assert response.parsed.payload.getvalue() == response.content
    elif response.content and "json" in response.headers["content-type"]:
        again = json.loads(json.dumps(response.parsed.to_dict()).replace('+00:00"', 'Z"'))
        assert again == json.loads(response.content), operation
    else:
        assert (response.parsed or "") == response.content.decode(), operation
    return response.parsed


spec = models.JobSpec(
    assets=["credit", "equity"],
    market=models.LognormalMarket.from_dict(
        {
            "model": "lognormal",
            "expected_returns": {"credit": 0.035, "equity": 0.08},
            "volatilities": {"credit": 0.05, "equity": 0.17},
            "correlations": {"credit": {"equity": 0.2}},
        }
    ),
    horizon=models.Horizon(periods=4),
    target=models.Target(lower=1, upper=1.08),
    transaction_costs=models.TransactionCosts.from_dict(
        {"proportional": {"credit": 0.0005, "equity": 0.001}}
    ),
    cash_flows=[models.Schedule(amount=0.002)],
    constraints=models.Constraints.from_dict({"bounds": {"equity": [0, 0.27]}}),
    solver=models.Solver(method=models.SolverMethod.AUTO),
)
job = call("submit_job", body=spec)
while not job.finished_at:
    job = call("get_job", job_id=job.id, wait=30)
policy = call("get_policy", policy_id=job.policy_id)
allocation = call("allocate", policy_id=policy.id, body=models.State(step=0, wealth=1))
found = {"spec": policy.spec.to_dict(), "weights": allocation.weights.to_dict()}
print(json.dumps({"sent": json.loads(sent[0]), **found}))

assert call("import_policy", body=call("export_policy", policy_id=policy.id)).spec == policy.spec
prices = File(io.BytesIO(b"date,gold\n2021-01-31,100\n2021-02-28,97\n2021-03-31,104\n"))
kind = models.UploadDatasetKind.PRICES
assert call("upload_dataset", body=prices, kind=kind).series[0].name == "gold"
assert call("allocate", policy_id=policy.id, body=models.State(step=99, wealth=1)).status == 422

for operation, arguments in json.load(sys.stdin):
    if "states" in arguments:
        arguments["body"] = models.StateBatch.from_dict(arguments.pop("states"))
    assert not isinstance(call(operation, **arguments), models.ProblemDetails), operation
