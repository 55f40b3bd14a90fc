"""Tasks, hirings and agents: what a provider delivers, and who may see it."""

from __future__ import annotations

from functools import partial
from typing import Annotated

from anyio.to_thread import run_sync
from fastapi import APIRouter, Header, Query, Request, Response

from artifact_mcp.model import Caller, Page, Task, TaskKind, iso_time
from artifact_mcp.store import Store
from artifact_mcp.store.core.cursors import MAX_LIMIT
from artifact_mcp.store.deliverables.deliveries import Delivery
from artifact_mcp.web.api import shapes
from artifact_mcp.web.api.description import body, failures
from artifact_mcp.web.bodies import allow_body, read_json
from artifact_mcp.web.context import CallerDep, StoreDep
from artifact_mcp.web.failures import Failure, meta

router = APIRouter(prefix=shapes.PREFIX, tags=["Deliverables"], responses=failures(Failure, 401, 403, 404, 422, 500))

_WRITE_FAILURES = failures(Failure, 409, 413)
IdempotencyKey = Annotated[
    str | None,
    Header(alias="Idempotency-Key", description="With it, sending the same request again within a day saves nothing."),
]


def _add_artifact_routes(kind: TaskKind) -> None:
    path = f"/{kind}s/{{id}}/artifacts"

    @router.post(
        path, name=f"deliver_to_{kind}", status_code=201, responses=_WRITE_FAILURES, openapi_extra=body(shapes.Batch)
    )
    async def deliver(
        id: str, request: Request, response: Response, store: StoreDep, caller: CallerDep, key: IdempotencyKey = None
    ) -> shapes.ArtifactList:
        """Save up to 50 artifacts, all or none. Only the provider may."""
        await _admit(request, store, caller, kind, id)
        batch = await read_json(request, shapes.Batch)
        items = [deliverable.item() for deliverable in batch.artifacts]
        delivery = await run_sync(partial(store.deliverables.deliver, caller, kind, id, items, key=key))
        _mark_replay(response, delivery)
        return shapes.ArtifactList.of(request, Page(delivery.artifacts, None))

    @router.get(path, name=f"list_{kind}_artifacts")
    def delivered(
        id: str,
        request: Request,
        store: StoreDep,
        caller: CallerDep,
        limit: Annotated[int, Query(ge=1, le=MAX_LIMIT)] = MAX_LIMIT,
        cursor: str | None = None,
    ) -> shapes.ArtifactList:
        """What the provider has delivered, oldest first."""
        return shapes.ArtifactList.of(request, store.deliverables.page(caller, kind, id, limit=limit, cursor=cursor))


_add_artifact_routes("task")
_add_artifact_routes("hiring")


@router.post("/hirings/{id}/result", status_code=201, responses=_WRITE_FAILURES, openapi_extra=body(shapes.NewResult))
async def complete_hiring(
    id: str, request: Request, response: Response, store: StoreDep, caller: CallerDep, key: IdempotencyKey = None
) -> shapes.Completed:
    """Record the result, and save the artifacts in its output. Only the provider may."""
    task = await _admit(request, store, caller, "hiring", id)
    output = (await read_json(request, shapes.NewResult)).output
    items = [deliverable.item() for deliverable in output.artifacts or ()]
    complete = partial(store.deliverables.complete, caller, id, output.model_extra or {}, items, key=key)
    delivery = await run_sync(complete)
    _mark_replay(response, delivery)
    hiring = await run_sync(_hiring, store, caller, task)
    saved = [shapes.Deliverable.of(request, artifact) for artifact in delivery.artifacts]
    return shapes.Completed(
        data=shapes.Completion(**dict(hiring), artifacts=saved, count=len(saved)), meta=meta(request)
    )


@router.put("/tasks/{id}", openapi_extra=body(shapes.Parties))
async def declare_task(id: str, request: Request, store: StoreDep, caller: CallerDep) -> shapes.OneTask:
    """Create a task, or replace its parties. Needs the role admin."""
    task = await _declare(request, store, caller, "task", id)
    return shapes.OneTask(data=_work(task), meta=meta(request))


@router.get("/tasks/{id}")
def get_task(id: str, request: Request, store: StoreDep, caller: CallerDep) -> shapes.OneTask:
    """A task's parties."""
    return shapes.OneTask(data=_work(store.tasks.get(caller, "task", id)), meta=meta(request))


@router.put("/hirings/{id}", openapi_extra=body(shapes.Parties))
async def declare_hiring(id: str, request: Request, store: StoreDep, caller: CallerDep) -> shapes.OneHiring:
    """Create a hiring, or replace its parties. Needs the role admin."""
    task = await _declare(request, store, caller, "hiring", id)
    return shapes.OneHiring(data=await run_sync(_hiring, store, caller, task), meta=meta(request))


@router.get("/hirings/{id}")
def get_hiring(id: str, request: Request, store: StoreDep, caller: CallerDep) -> shapes.OneHiring:
    """A hiring's parties, and its result once there is one."""
    return shapes.OneHiring(data=_hiring(store, caller, store.tasks.get(caller, "hiring", id)), meta=meta(request))


@router.put("/agents/{id}", openapi_extra=body(shapes.NewAgent))
async def declare_agent(id: str, request: Request, store: StoreDep, caller: CallerDep) -> shapes.OneAgent:
    """Replace an agent's profile, as the user of that id or as an admin."""
    given = (await read_json(request, shapes.NewAgent)).agent
    profile = await run_sync(store.agents.declare, caller, id, dict(given))
    return shapes.OneAgent(agent=shapes.Profile.model_validate(profile), meta=meta(request))


@router.get("/agents/{id}")
def get_agent(id: str, request: Request, store: StoreDep, caller: CallerDep) -> shapes.OneAgent:
    """An agent's profile, with the deliverables that it offers."""
    profile = store.agents.get(caller, id)
    return shapes.OneAgent(agent=shapes.Profile.model_validate(profile), meta=meta(request))


async def _admit(request: Request, store: Store, caller: Caller, kind: TaskKind, task_id: str) -> Task:
    """Check that the caller is the provider before any of the body is read, since only it may send a large one."""
    task = await run_sync(store.deliverables.admit, caller, kind, task_id)
    allow_body(request, store.settings.max_message_bytes)
    return task


async def _declare(request: Request, store: Store, caller: Caller, kind: TaskKind, task_id: str) -> Task:
    parties = await read_json(request, shapes.Parties)
    return await run_sync(store.tasks.declare, caller, kind, task_id, parties.provider, parties.participants)


def _mark_replay(response: Response, delivery: Delivery) -> None:
    if delivery.replayed:
        response.headers["Idempotent-Replayed"] = "true"


def _work(task: Task) -> shapes.Work:
    return shapes.Work(id=task.id, provider=task.provider, participants=list(task.participants))


def _hiring(store: Store, caller: Caller, task: Task) -> shapes.Hiring:
    result = store.deliverables.result(caller, task.id)
    work = dict(_work(task))
    if result is None:
        return shapes.Hiring(**work, status="open", output=None, completed_at=None)
    completed_at = iso_time(result.completed_at)
    return shapes.Hiring(**work, status="completed", output=dict(result.output), completed_at=completed_at)
