"""The job that solves one spec at many settings. Each point is a part, and stores a policy."""

from api_schemas.policy import MandateOutline
from api_schemas.sweep import SweepPoint, SweepRequest, SweepResult
from targetrange.engine.studies.sweep import Sweep
from targetrange.jobs.kind import Admitted, Conclusion, Kind, Part, Product, Submission
from targetrange.jobs.limits import admit_part_count
from targetrange.jobs.parts import common_warnings, row_ending, summarise_warnings
from targetrange.jobs.solve import solve_part
from targetrange.jobs.sweep_points import SweepAdmission
from targetrange.reports.sweep.report import sweep_report
from targetrange.store.job_records import JobRecord, Outcome, Plan, PointFigures


def _admit(submission: Submission, request: SweepRequest) -> Admitted:
    sweep = Sweep(request)
    admit_part_count(sweep.size, submission.settings, sweep.size_field)
    order, warnings_by_point = SweepAdmission(submission, sweep).admit()
    warnings = [*sweep.notices(), *common_warnings(warnings_by_point)]
    plan = Plan(points=sweep.overrides())
    return Admitted(order, warnings, request.spec.labels, sweep.size, plan)


def _run(part: Part) -> Product:
    policy = solve_part(part)
    figures = PointFigures.model_validate(policy.summary, from_attributes=True)
    figures.mandate = MandateOutline.of_spec(policy.summary.spec)
    outcome = Outcome(policy_id=policy.id, warnings=policy.summary.warnings, point=figures)
    return Product(outcome, policy)


def _conclude(record: JobRecord) -> Conclusion:
    points = [
        SweepPoint(
            index=index,
            overrides=overrides,
            policy_id=part.outcome.policy_id,
            **dict(part.outcome.point or {}),
            **row_ending(part),
        )
        for index, (overrides, part) in enumerate(
            zip(record.plan.points, record.parts, strict=True)
        )
    ]
    varied = dict.fromkeys(path for point in points for path in point.overrides)
    of_points = summarise_warnings(record, "point", "the table lacks their figures")
    result = SweepResult(varied=list(varied), points=points)
    return Conclusion([*record.warnings, *of_points], result)


KIND = Kind(
    "Check every point and queue them all. The job's `result` has a policy for each.",
    _admit,
    _run,
    _conclude,
    sweep_report,
    part_name="point",
    always_concludes=True,  # So that the policies of the points that did finish can be found.
)
