"""The calls about jobs."""

import asyncio
import base64
import contextlib
import dataclasses
import math
from collections.abc import Awaitable, Callable

import grpc

from infield.costing.evaluation import evaluate
from infield.costing.feasibility import refuse_misplaced
from infield.heuristics import Estimator
from infield.model import Farm, InputError, Link, Options, Result
from infield.server.calls.compute import Compute, is_intricate
from infield.server.jobs import record
from infield.server.jobs.queue import Jobs, LiveJob, draining_error
from infield.server.settings import Settings
from infield.v1 import farm_pb2
from infield.v1 import service_pb2 as pb
from infield.v1.job_pb2 import Job
from infield.wire.errors import ServiceError, inside
from infield.wire.farms import farm_from_message
from infield.wire.results import links_from_messages, options_from_message

_HEARTBEAT_S = 1.0
_MOST_WATCHERS = 1_000
_LONGEST_REQUEST_ID = 128
_PAGE, _LARGEST_PAGE = 50, 1_000
# Beyond this many turbines a quick estimate would keep the caller of Optimise waiting.
_QUICK_TURBINES = 500


class JobService:
    def __init__(self, jobs: Jobs | None, compute: Compute, settings: Settings) -> None:
        self._jobs_if_any = jobs
        self._compute = compute
        self._settings = settings
        self._watchers: set[asyncio.Event] = set()
        self._draining = False

    @property
    def _jobs(self) -> Jobs:
        if self._jobs_if_any is None:
            message = "this server only estimates and evaluates: it was started with --workers 0"
            raise ServiceError(grpc.StatusCode.FAILED_PRECONDITION, "NO_WORKERS", message)
        return self._jobs_if_any

    def end_watches(self) -> None:
        self._draining = True
        for changed in self._watchers:
            changed.set()

    async def optimise(self, request: pb.OptimiseRequest, owner: str) -> pb.OptimiseResponse:
        if len(request.request_id) > _LONGEST_REQUEST_ID:
            raise InputError("request_id", f"is longer than the limit of {_LONGEST_REQUEST_ID} characters")
        jobs, long = self._jobs, is_intricate(request.farm)
        job, is_new = await asyncio.to_thread(jobs.earlier_or_room, owner, request.request_id), False
        if job is None:
            draft = await self._compute.run(lambda: self._draft(request), long=long)
            job = await asyncio.to_thread(jobs.submit, owner, request.request_id, draft, request.farm)
            is_new = job.id == draft.id
        if not is_new:
            await self._compute.run(lambda: self._check_repeat(request, job), long=long)
        return pb.OptimiseResponse(job=job)

    async def get_job(self, request: pb.GetJobRequest, owner: str) -> pb.GetJobResponse:
        response = pb.GetJobResponse(job=await asyncio.to_thread(self._jobs.store.job, owner, request.id))
        if request.want_farm:
            response.farm.ParseFromString(await asyncio.to_thread(self._jobs.store.farm, request.id))
        return response

    async def list_jobs(self, request: pb.ListJobsRequest, owner: str) -> pb.ListJobsResponse:
        if request.page_size < 0:
            raise InputError("page_size", f"must be 0 or more, not {request.page_size}")
        size = min(request.page_size or _PAGE, _LARGEST_PAGE)
        jobs, last = await asyncio.to_thread(self._jobs.store.page, owner, _position(request.page_token), size)
        token = "" if last is None else base64.urlsafe_b64encode(last.to_bytes(6)).decode()
        return pb.ListJobsResponse(jobs=jobs, next_page_token=token)

    async def cancel_job(self, request: pb.CancelJobRequest, owner: str) -> pb.CancelJobResponse:
        return pb.CancelJobResponse(job=await asyncio.to_thread(self._jobs.cancel, owner, request.id))

    async def delete_job(self, request: pb.DeleteJobRequest, owner: str) -> pb.DeleteJobResponse:
        await asyncio.to_thread(self._jobs.delete, owner, request.id)
        return pb.DeleteJobResponse()

    async def watch_job(
        self, request: pb.WatchJobRequest, owner: str, send: Callable[[pb.WatchJobResponse], Awaitable[None]]
    ) -> None:
        live = self._jobs.live(owner, request.id)
        if live is None:
            return await send(pb.WatchJobResponse(job=await asyncio.to_thread(self._jobs.store.job, owner, request.id)))
        if len(self._watchers) >= _MOST_WATCHERS:
            message = f"the server has {_MOST_WATCHERS:,} watchers, which is its limit"
            raise ServiceError(grpc.StatusCode.RESOURCE_EXHAUSTED, "BUSY", message)
        loop, changed = asyncio.get_running_loop(), asyncio.Event()
        self._watchers.add(changed)
        try:
            with live.listening(lambda: loop.call_soon_threadsafe(changed.set)):
                await self._follow(live, changed, send)
        finally:
            self._watchers.remove(changed)

    async def _follow(
        self, live: LiveJob, changed: asyncio.Event, send: Callable[[pb.WatchJobResponse], Awaitable[None]]
    ) -> None:
        """Always sends the latest state, so nothing piles up behind a slow watcher."""
        sent: Job | None = None
        while True:
            changed.clear()
            job = live.job
            same_layout = sent and sent.result.cost == job.result.cost and not record.has_ended(job)
            await send(pb.WatchJobResponse(job=record.without_result(job) if same_layout else job))
            if record.has_ended(job):
                return
            if self._draining:
                raise draining_error()
            sent = job
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_HEARTBEAT_S):
                    await changed.wait()

    def _draft(self, request: pb.OptimiseRequest) -> Job:
        with inside("options"):
            options = self._capped(options_from_message(request.options))
        with inside("farm"):
            farm = farm_from_message(request.farm)
            refuse_misplaced(farm)
        first = _first_result(farm, links_from_messages("start", request.start), options.seed)
        return record.new_job(farm.name, options, first)

    def _check_repeat(self, request: pb.OptimiseRequest, job: Job) -> None:
        """An id that comes with another request must not get the first one's result."""
        with inside("options"):
            options = options_from_message(request.options)
        # The server may have capped the threads, and they do not change what is asked.
        earlier = dataclasses.replace(options_from_message(job.options), threads=options.threads)
        with inside("farm"):
            farm = farm_from_message(request.farm)
        if farm != farm_from_message(farm_pb2.Farm.FromString(self._jobs.store.farm(job.id))):
            other = "another farm"
        elif options != earlier:
            other = "other options"
        else:
            start = _priced_start(farm, links_from_messages("start", request.start))
            if math.isclose(start.cost.total if start and start.cost else 0, job.result.start_cost):
                return
            other = "another start"
        raise InputError("request_id", f"{request.request_id!r} belongs to job {job.id}, which has {other}")

    def _capped(self, options: Options) -> Options:
        longest, most_threads = self._settings.max_time_limit, self._settings.job_threads
        if options.time_limit > longest:
            raise InputError(
                "time_limit", f"{options.time_limit:g} s is more than this server's limit of {longest:g} s"
            )
        if most_threads:
            return dataclasses.replace(options, threads=min(options.threads or most_threads, most_threads))
        return options


def _priced_start(farm: Farm, start: tuple[Link, ...]) -> Result | None:
    try:
        return evaluate(farm, start) if start else None
    except InputError as error:
        raise InputError("start" + error.field.removeprefix("links"), error.reason) from None


def _first_result(farm: Farm, start: tuple[Link, ...], seed: int) -> Result:
    """The better of the heuristic's layout and the caller's, with the costs of both."""
    given = _priced_start(farm, start)
    found = Estimator(farm, effort="quick" if len(farm.turbines) <= _QUICK_TURBINES else "instant", seed=seed).layout()
    found_cost = found.cost.total if found.cost and found.valid else None
    given_cost = given.cost.total if given and given.cost else None
    best = found
    if given and given.valid and given_cost is not None and (found_cost is None or given_cost < found_cost):
        best = dataclasses.replace(given, solver=found.solver, found_by="start")
    if given and not given.valid:
        warning = f"{record.INVALID_START}: {'; '.join(given.violations[:3])}"
        best = dataclasses.replace(best, warnings=(*best.warnings, warning))
    return dataclasses.replace(best, heuristic_cost=found_cost, start_cost=given_cost)


def _position(page_token: str) -> int | None:
    if not page_token:
        return None
    with contextlib.suppress(ValueError):
        if len(page_token) == 8 and len(data := base64.urlsafe_b64decode(page_token)) == 6:
            return int.from_bytes(data)
    raise InputError("page_token", "is not the next_page_token of an earlier page")
