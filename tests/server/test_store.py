import shutil
import sqlite3
import time
from pathlib import Path

import pytest

from infield.model import Cost, InputError, Options, Result
from infield.server.jobs import record
from infield.server.jobs.store import Store
from infield.v1 import farm_pb2, job_pb2
from infield.wire.farms import farm_from_message
from infield.wire.results import options_from_message, result_from_message


def new_job():
    return record.new_job("farm", Options(), Result(status="feasible", cost=Cost(1, 1, 0, 0)))


def test_a_second_server_cannot_open_the_same_state(tmp_path):
    first = Store(tmp_path)
    with pytest.raises(InputError, match="another server"):
        Store(tmp_path)
    first.close()
    Store(tmp_path).close()


def test_a_store_of_schema_1_still_opens(tmp_path):
    """The dump was written by release 0.1.0. It must never be made again."""
    with sqlite3.connect(tmp_path / "jobs.sqlite") as db:
        db.executescript((Path(__file__).parent / "store-1.sql").read_text())
    store = Store(tmp_path)
    ((owner, job),) = store.requeue_unfinished()
    assert (owner, job.state, job.progress.seconds) == ("name:planner", job_pb2.JOB_STATE_QUEUED, 12.5)
    assert options_from_message(job.options) == Options(time_limit=30, solver="ortools")
    result = result_from_message(job.result)
    assert (result.cost.total, result.lower_bound, result.links[0].to_id) == (100_000, 90_000, "S1")
    assert farm_from_message(farm_pb2.Farm.FromString(store.farm(job.id))).turbines[0].x == 1000
    assert store.job_of_request(owner, "first") == job


def test_a_store_of_schema_1_opens_whole_with_all_its_jobs_still_in_the_wal_file(tmp_path):
    """Release 0.1.0 left these files when it was killed. They must never be made again."""
    shutil.copytree(Path(__file__).parent / "store-1-killed", tmp_path, dirs_exist_ok=True)
    for _ in range(2):
        store = Store(tmp_path)
        jobs = [store.job("", job.id) for job in reversed(store.page("", None, 10)[0])]
        assert [job.farm_name for job in jobs] == ["done", "impossible", "lattice 0", "queued"]
        farms = [farm_from_message(farm_pb2.Farm.FromString(store.farm(job.id))) for job in jobs]
        assert [len(farm.turbines) for farm in farms] == [6, 6, 49, 6]
        done, impossible, running, queued = (result_from_message(job.result) for job in jobs)
        assert (done.status, impossible.status, queued.cost.total) == ("optimal", "infeasible", 692685.2388604376)
        assert (len(running.links), running.cost.total) == (49, 22578256.593685474)
        assert running.lower_bound >= 21230081.732792694
        assert [job.id for _, job in store.requeue_unfinished()] == [job.id for job in jobs[2:]]
        assert store.job_of_request("", "first") == jobs[0]
        store.close()
        assert [path.name for path in tmp_path.glob("jobs.sqlite*")] == ["jobs.sqlite"]


def test_a_store_from_a_later_release_is_refused_untouched(tmp_path):
    with sqlite3.connect(tmp_path / "jobs.sqlite") as db:
        db.execute("PRAGMA user_version = 99")
    before = (tmp_path / "jobs.sqlite").read_bytes()
    with pytest.raises(InputError, match="schema version 99"):
        Store(tmp_path)
    assert (tmp_path / "jobs.sqlite").read_bytes() == before


def test_a_file_that_is_no_store_is_named(tmp_path):
    (tmp_path / "jobs.sqlite").write_text("not a database, whatever its name says")
    with pytest.raises(InputError, match="cannot open the job store"):
        Store(tmp_path)


def test_retention_removes_ended_jobs_with_their_farms_and_no_others(tmp_path):
    store, waiting = Store(tmp_path), new_job()
    store.add("", "", (waiting, b"farm"))
    store.add("", "", (record.ended(new_job(), "gap"), b"farm"))
    assert store.delete_ended_before(time.time() - 60) == 0
    assert store.delete_ended_before(time.time() + 60) == 1
    store.close()
    with sqlite3.connect(tmp_path / "jobs.sqlite") as db:
        for table in ("jobs", "farms", "results"):
            assert db.execute(f"SELECT id FROM {table}").fetchall() == [(waiting.id,)]
