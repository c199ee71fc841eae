import numpy as np
import pytest

from targetrange import Allocation, Client
from tests.support.api import faults_of
from tests.support.memory import memory_taken
from tests.support.specs import small_spec

ACCOUNT = {
    "positions": {"stocks": 20_000, "cash": 30_500},
    "starting_wealth": 50_000,
    "start_date": "2026-01-31",
    "date": "2026-04-30",
    "prices": {"bonds": 98.4, "stocks": 41.25},
}


def batch(api, policy_id, states):
    return api.post(f"/v1/policies/{policy_id}/allocations", json={"states": states})


def test_a_batch_answers_like_single_requests_and_in_order(api, policy_id):
    states = [
        {"step": step, "wealth": wealth, "holdings": {"stocks": 0.4}, "reference": f"<{step}é>"}
        for step, wealth in [(3, 1.02), (0, 1.0), (2, 1.2), (1, 0.97)]
    ]
    answers = batch(api, policy_id, states).json()["allocations"]
    assert answers == [api.allocation(policy_id, **state) for state in states]
    assert [answer["reference"] for answer in answers] == [state["reference"] for state in states]
    assert all(sum(answer["weights"].values()) == pytest.approx(1) for answer in answers)


def test_an_empty_batch_has_an_empty_answer(api, policy_id):
    assert batch(api, policy_id, []).json() == {"allocations": []}


@pytest.mark.parametrize(
    ("state", "pointer"),
    [
        ({"step": 4, "wealth": 1.0, "holdings": {}}, "/step"),
        ({"step": 0, "wealth": "1"}, "/wealth"),
        ({"step": 1, "wealth": 1.0}, "/holdings"),
    ],
)
def test_a_bad_state_is_pointed_at(api, policy_id, state, pointer):
    alone = api.post(f"/v1/policies/{policy_id}/allocation", json=state)
    among_others = batch(api, policy_id, [{"step": 0, "wealth": 1.0}, state])
    assert list(faults_of(alone)) == [pointer]
    assert list(faults_of(among_others)) == [f"/states/1{pointer}"]


def test_every_bad_state_is_pointed_at_whatever_is_wrong_with_it(api, policy_id):
    states = [{"step": 9, "wealth": 1}, {"step": 0, "wealth": 1}, {"step": 0, "wealth": "1"}] * 40
    faults = list(faults_of(batch(api, policy_id, states)))
    assert (faults[:2], len(faults)) == (["/states/0/step", "/states/2/wealth"], 80)


def test_bad_states_can_be_reported_and_the_rest_answered(service, api, policy_id):
    matured = ACCOUNT | {"date": "2027-02-01", "reference": "matured"}
    states = [matured, ACCOUNT, {"step": "1", "reference": "text"}, {"reference": 7}, 7]
    with Client(service.url) as client:
        book = client.allocate_batch(policy_id, states, on_error="report")
        assert book.allocations == [None, client.allocate(policy_id, ACCOUNT), None, None, None]
        assert client.allocate_batch(policy_id, [], on_error="report").errors == []
    assert [(each.index, each.reference, each.errors[0].pointer) for each in book.errors] == [
        (0, "matured", "/date"),
        (2, "text", "/step"),
        (3, None, "/reference"),
        (4, None, ""),
    ]


@pytest.mark.parametrize("state", [{"step": 0, "wealth": 9.0}, ACCOUNT | {"outlook": True}])
def test_an_answer_is_written_exactly_as_its_model_would_be(api, policy_id, state):
    text = api.post(f"/v1/policies/{policy_id}/allocation", json=state).text
    assert Allocation.model_validate_json(text, strict=True).model_dump_json() == text
    assert ('"orders"' in text, '"outlook"' in text) == ("prices" in state,) * 2


def test_other_methods_are_refused(api, policy_id):
    response = api.get(f"/v1/policies/{policy_id}/allocation")
    assert (response.status_code, response.headers["Allow"]) == (405, "POST")


@pytest.mark.long
def test_a_hundred_thousand_accounts_take_little_more_memory_than_their_text(start_service):
    service = start_service()
    path = f"/v1/policies/{service.api.solve(small_spec())}/allocations"
    states = [
        ACCOUNT
        | {"reference": str(n), "date": f"{2026 + (n % 1000 == 7)}-04-30", "cash_flow": -n / 100}
        for n in range(100_000)
    ]
    alone = service.api.post(path, json={"states": states[-3000:], "on_error": "report"}).json()
    with memory_taken(service.child("service")) as memory:
        response = service.api.post(
            path, json={"states": states, "on_error": "report"}, timeout=300
        )
    book, text = response.json(), len(response.request.content) + len(response.content)
    assert memory.peak < 2.5 * text
    assert [each["index"] for each in book["errors"]] == [*range(7, 100_000, 1000)]
    assert book["allocations"][-3000:] == alone["allocations"]
    for n, answer in enumerate(book["allocations"]):
        assert n % 1000 == 7 or (answer["reference"], answer["orders"]["cash"] >= 0) == (
            str(n),
            True,
        )


def test_a_client_that_follows_the_policy_earns_the_reported_payoff(api):
    """The client has its own market and bookkeeping, and takes only weights and locks from us."""
    spec = small_spec(
        transaction_costs={"proportional": 0.004},
        solver={"paths": 5000, "mesh": 0.25, "evaluation_paths": 100_000},
    )
    policy_id = api.solve(spec)
    assets, market, paths, periods = spec["assets"], spec["market"], 10_000, 4
    deviation = np.array([market["volatilities"][name] for name in assets]) / np.sqrt(periods)
    mean = np.log1p([market["expected_returns"][name] for name in assets]) / periods
    covariance = np.outer(deviation, deviation) * [[1, 0.1], [0.1, 1]]
    cash_growth = 1.02 ** (1 / periods)
    random = np.random.default_rng(1)

    wealth, held, locked = np.ones(paths), np.zeros((paths, 2)), [False] * paths
    costs = np.zeros(paths)
    for step in range(periods):
        states = [
            {"step": step, "wealth": w, "holdings": dict(zip(assets, h, strict=True)), "locked": k}
            for w, h, k in zip(wealth.tolist(), held.tolist(), locked, strict=True)
        ]
        answers = batch(api, policy_id, states).json()["allocations"]
        weights = np.array([[answer["weights"][name] for name in assets] for answer in answers])
        locked = [answer["locked"] for answer in answers]
        cost = wealth * 0.004 * np.abs(weights - held).sum(axis=1)
        np.testing.assert_allclose([answer["cost"] for answer in answers], cost, atol=1e-12)

        returns = np.exp(random.multivariate_normal(mean - deviation**2 / 2, covariance, paths))
        growth = cash_growth + (weights * (returns - cash_growth)).sum(axis=1)
        wealth, held = (wealth - cost) * growth, weights * returns / growth[:, None]
        costs += cost

    in_range = (wealth >= 1.0) & (wealth <= 1.1)
    payoff = np.where(locked, 0.1, np.where(in_range, wealth - 1.0, 0.0))
    reported = api.policy(policy_id)["evaluation"]
    for figure, sample in [
        ("objective", payoff),
        ("mean", wealth),
        ("costs_paid", costs),
        ("probability_locked", np.array(locked)),
        ("probability_below", wealth < 1.0),
    ]:
        error = sample.std() * np.sqrt(1 / paths + 1 / reported["paths"])
        assert sample.mean() == pytest.approx(reported[figure], abs=4 * error), figure
