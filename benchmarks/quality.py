"""What each method earns on the paper's problem, left tail included."""

from api_schemas.evaluation import Evaluation
from api_schemas.spec import JobSpec
from benchmarks.measures import print_table
from benchmarks.problems import paper
from targetrange.engine.solving.solve import solve

GRID = {"solver__method": "wealth_grid"}
LOCK_AWARE = {"solver__second_stage": "lock_aware"}
LIMIT = {"target__max_probability_below": 0.02}
CHOICES = {
    "`two_stage`": {},
    "`two_stage`, state-dependent deviation": {"solver__residual_deviation": "state_dependent"},
    "`two_stage`, lock-aware": LOCK_AWARE,
    "`two_stage`, lock-aware, at most 2% below": LOCK_AWARE | LIMIT,
    "`classical`": {"solver__method": "classical"},
    "`wealth_grid`": GRID,
    "`wealth_grid`, shortfall penalty 4": GRID | {"payoff__shortfall_penalty": 4},
    "`wealth_grid`, at most 2% below": GRID | LIMIT,
}


def row(name: str, evaluation: Evaluation, comparable: bool = True) -> list[str]:
    return [
        name,
        f"{evaluation.objective:.4f}" + ("" if comparable else ", net of it"),
        f"{evaluation.mean:.3f}",
        f"{evaluation.probability_of_loss:.1%}",
        f"{evaluation.expected_shortfall:.3f}",
    ]


def main() -> None:
    solved = {
        name: solve(JobSpec.model_validate(paper(solver__evaluation_paths=100_000, **changes)))
        for name, changes in CHOICES.items()
    }
    rows = [
        row(name, policy.summary.evaluation, not policy.summary.spec.payoff.shortfall_penalty)
        for name, policy in solved.items()
    ]
    baselines = solved["`two_stage`"].summary.baselines
    rows.append(row("best constant mix", baselines.constant_mix.evaluation))
    rows.append(row("all cash", baselines.cash.evaluation))
    print_table(["strategy", "payoff", "mean wealth", "chance of loss", "mean of worst 5%"], rows)


if __name__ == "__main__":
    main()
