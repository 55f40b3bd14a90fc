"""Errors in the form of the API that was called, wherever they arose: in the guard, the parser or the store."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from http import HTTPStatus
from itertools import pairwise
from typing import Any

import anyio.to_thread
from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection, Request
from starlette.responses import JSONResponse, Response

from artifact_mcp.content.names import well_formed
from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.web import oauth
from artifact_mcp.web.context import REQUEST_ID_KEY, wants_page

PROBLEM_JSON = "application/problem+json"
REASON_KEY = "artifact_mcp.reason"
"""Where in the ASGI scope a refusal's reason is left for the log."""
_RUNTIME_PREFIXES = ("/manage/", "/run/")
_PROBLEM_TITLES = {413: "Content Too Large", 422: "Unprocessable Entity"}  # Python's own differ by version

_HEADERS = {
    408: {"Connection": "close"},
    426: {"Upgrade": "websocket"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "1"},
}


class Cause(BaseModel):
    code: str
    message: str


class Problem(BaseModel):
    """An error of the runtime API."""

    code: str
    title: str
    status: int
    detail: str
    instance: str
    requestId: str
    error: Cause


class Meta(BaseModel):
    request_id: str


class DetailedCause(Cause):
    details: dict[str, Any] = Field(description="For an item of a batch, its `index`, counted from 0.")


class Failure(BaseModel):
    """An error of the deliverables API. `error.code` is the reason."""

    error: DetailedCause
    meta: Meta


class PlainFailure(BaseModel):
    error: str = Field(description="The reason.")
    message: str


def meta(connection: HTTPConnection) -> Meta:
    return Meta(request_id=connection.scope[REQUEST_ID_KEY])


def error_response(
    connection: HTTPConnection, error: ArtifactError, *, headers: Mapping[str, str] | None = None
) -> Response:
    """An error that only HTTP knows, such as a bad range, carries its status in the detail `http_status`."""
    path, media_type, reason = connection.scope["path"], "application/json", error.reason.value
    status = error.details.get("http_status") or _status(path, error)
    connection.scope[REASON_KEY] = reason
    body: BaseModel
    if path.startswith(_RUNTIME_PREFIXES):
        body, media_type = _problem(connection, status, error.message), PROBLEM_JSON
    elif path.startswith("/api/v1/"):
        details = {name: value for name, value in error.details.items() if name in ("index", "field")}
        body = Failure(error=DetailedCause(code=reason, message=error.message, details=details), meta=meta(connection))
    else:
        body = PlainFailure(error=reason, message=error.message)
    own = {"WWW-Authenticate": oauth.challenge(connection)} if status == 401 else _HEADERS.get(status, {})
    return JSONResponse(body.model_dump(), status, {**own, **(headers or {})}, media_type)


def _status(path: str, error: ArtifactError) -> int:
    """The runtime API keeps 400 for parameters that do not parse. The deliverables API has only 422."""
    if error.reason is Reason.INVALID_ARGUMENT and (
        path.startswith("/api/v1/") or (path.startswith(_RUNTIME_PREFIXES) and "field" not in error.details)
    ):
        return 422
    return error.form.http_status


def _problem(connection: HTTPConnection, status: int, message: str) -> Problem:
    title = _PROBLEM_TITLES.get(status) or HTTPStatus(status).phrase
    code = title.lower().replace(" ", "_")
    return Problem(
        code=code,
        title=title,
        status=status,
        detail=message,
        instance=well_formed(connection.scope["path"]),
        requestId=connection.scope[REQUEST_ID_KEY],
        error=Cause(code=code, message=message),
    )


def from_validation(errors: Sequence[Mapping[str, Any]]) -> ArtifactError:
    """pydantic's first complaint, with the place that it is about. The value itself is not echoed."""
    location, complaint = list(errors[0]["loc"]), errors[0]["msg"]
    if errors[0]["type"] in ("model_type", "model_attributes_type"):  # its own words name our class
        complaint = "Input should be a JSON object"
    if location[-2:] == ["content", "str"]:  # it complains once for each member of the union
        location.pop()
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location[1:] or location)
    field = well_formed(place.lstrip(".")[:200])
    index = next((part for before, part in pairwise(location) if before == "artifacts"), None)
    return invalid(f"{field}: {complaint}.", field=field, **({} if index is None else {"index": index}))


def install(app: FastAPI, error_page: Callable[[Request, ArtifactError], Response]) -> None:
    """`error_page` is for a person who follows a dead link, signed or not."""

    async def refused(connection: HTTPConnection, error: Exception) -> Response:
        if isinstance(error, RequestValidationError):
            error = from_validation(error.errors())
        headers = error.headers if isinstance(error, HTTPException) else None
        if isinstance(error, HTTPException):
            error = _from_framework(error)
        assert isinstance(error, ArtifactError)
        if isinstance(connection, Request) and wants_page(connection) and "http_status" not in error.details:
            connection.scope[REASON_KEY] = error.reason.value
            return await anyio.to_thread.run_sync(error_page, connection, error)
        return error_response(connection, error, headers=headers)

    for kind in (ArtifactError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, refused)


def _from_framework(error: HTTPException) -> ArtifactError:
    if isinstance(error.__cause__, ArtifactError):  # raised while FastAPI read the body
        return error.__cause__
    if error.status_code == 404:
        return ArtifactError(Reason.NOT_FOUND, "There is nothing at this address.")
    if error.status_code == 405:
        return invalid("This address does not take that method. /openapi.json lists the routes.", http_status=405)
    return invalid(error.detail, http_status=error.status_code)
