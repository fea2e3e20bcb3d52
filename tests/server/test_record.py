from hypothesis import given
from hypothesis import strategies as st

from infield.model import Cost, Link, Options, Result
from infield.server.jobs import record
from infield.v1 import job_pb2
from infield.wire.results import result_from_message, result_to_message


def layout(cost, status="feasible", **more):
    return Result(status=status, cost=Cost(cost, cost, 0, 0), links=(Link("T1", "S1", length_m=cost),), **more)


def new_job(first=None):
    return record.new_job("farm", Options(gap=0.01), first or layout(200, heuristic_cost=200, start_cost=250))


@given(st.lists(st.tuples(st.integers(100, 300), st.sampled_from(["feasible", "invalid"]), st.integers(0, 100))))
def test_a_job_keeps_the_best_of_whatever_its_workers_report(reports):
    job = new_job()
    for cost, status, bound in reports:
        job = record.improved(job, "cores", bound, result_to_message(layout(cost, status)))
    result = result_from_message(job.result)
    best = min([200, *(cost for cost, status, _ in reports if status == "feasible")])
    assert result.cost.total == result.links[0].length_m == job.progress.cost == best
    assert result.lower_bound == max((bound for *_, bound in reports), default=None)
    assert (result.heuristic_cost, result.start_cost) == (200, 250)
    costs = [milestone.cost for milestone in result.history]
    assert costs == sorted(costs, reverse=True)


def test_a_bound_from_one_run_proves_the_layout_of_another():
    job = record.improved(new_job(), "cores", 199)
    job = record.ended(job, "time_limit", result_to_message(layout(210, lower_bound=150, solver="ortools")))
    result = result_from_message(job.result)
    assert (result.status, result.stop_reason, result.solver, result.cost.total) == ("optimal", "gap", "ortools", 200)


def test_a_proof_of_infeasibility_replaces_an_invalid_layout():
    proof = result_to_message(Result(status="infeasible", violations=("no way",)))
    job = record.ended(new_job(layout(200, "invalid")), "infeasible", proof)
    result = result_from_message(job.result)
    assert (job.state, result.status, result.links) == (job_pb2.JOB_STATE_DONE, "infeasible", ())


def test_the_history_of_a_long_job_stays_short_and_keeps_both_ends():
    job = new_job()
    for step in range(1, 2_501):
        job = record.improved(job, "cores", step / 100)
    assert len(job.result.history) <= 1_000
    assert not job.result.history[0].HasField("lower_bound")
    assert job.result.history[-1].lower_bound == 25
