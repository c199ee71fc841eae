"""The job that walks a spec forward through its own history. Each window is a part."""

from api_schemas.backtest import BacktestRequest, BacktestWindow
from api_schemas.base import merged
from api_schemas.errors import faults_under
from targetrange.engine.problem.building import as_admitted, build_problem
from targetrange.engine.studies.backtest_advice import advise_on
from targetrange.engine.studies.backtest_schedule import Schedule
from targetrange.engine.studies.backtest_summary import summarise
from targetrange.engine.studies.backtest_window import Split, Timeline, run_window
from targetrange.jobs.kind import Admitted, Conclusion, Kind, Part, Product, Submission
from targetrange.jobs.limits import admit_part_count, admit_sizes, admit_spec, admit_total
from targetrange.jobs.parts import common_warnings, row_ending, summarise_warnings
from targetrange.reports.backtest.report import backtest_report
from targetrange.store.job_records import JobRecord, Outcome, Plan
from targetrange.store.work_orders import WorkOrder


def _admit(submission: Submission, request: BacktestRequest) -> Admitted:
    settings = submission.settings
    with faults_under("spec"):
        spec, notices = submission.complete(request.spec)
        admit_sizes(spec, settings)
        # On all the history, so that a fault of the spec is not blamed on the schedule.
        build_problem(spec)
        timeline = Timeline(spec)
    schedule = Schedule(request, timeline)
    splits = schedule.splits
    admit_part_count(len(splits), settings, "stride")
    with faults_under("spec"):
        # Two windows bound the rest: the first has the least data, and the last the most work.
        first, _ = admit_spec(timeline.past_spec(splits[0]), settings)
        last, effort = admit_spec(timeline.past_spec(splits[-1]), settings)
    # A window's policy is not stored, so its size does not count.
    admit_total([effort._replace(policy_bytes=0)] * len(splits), settings, "stride")
    order = WorkOrder(windows=list(splits))
    order.add(as_admitted(spec, last)[0])
    of_windows = common_warnings([first.notices, last.notices])
    warnings = merged(notices, timeline.history.notices, of_windows)
    setup = schedule.setup().model_copy(update={"method": last.spec.solver.method})
    plan = Plan(windows=schedule.spans(), setup=setup)
    return Admitted(order, warnings, spec.labels, len(splits), plan)


def _run(part: Part) -> Product:
    spec, _ = part.order.task(0)
    split = Split(*part.order.windows[part.number])
    run, warnings = run_window(Timeline(spec), split, progress=part.progress, threads=part.threads)
    return Product(Outcome(warnings=warnings, window=run))


def _conclude(record: JobRecord) -> Conclusion:
    assert record.plan.setup is not None
    windows = [
        BacktestWindow(**dict(span), run=part.outcome.window, **row_ending(part))
        for span, part in zip(record.plan.windows, record.parts, strict=True)
    ]
    result = summarise(record.plan.setup, windows)
    consequence = "the summary leaves them out, which may flatter it"
    of_windows = summarise_warnings(record, "window", consequence)
    return Conclusion([*advise_on(result), *record.warnings, *of_windows], result)


KIND = Kind(
    "Queue a solve for each window. The job's `result` sets promised against realised.",
    _admit,
    _run,
    _conclude,
    backtest_report,
    part_name="window",
)
