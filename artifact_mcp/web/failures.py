"""Errors in the form of the API that was called, wherever they arose: in the guard, the parser or the store."""

from __future__ import annotations

from collections.abc import Callable, Mapping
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
from artifact_mcp.display import wording
from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.web import oauth
from artifact_mcp.web.context import REQUEST_ID_KEY, is_from_page_script, wants_page

PROBLEM_JSON = "application/problem+json"
REASON_KEY = "artifact_mcp.reason"
"""Where in the ASGI scope a refusal's reason is left for the log."""
_MAX_FIELD_CHARS = 200
_DELIVERABLES_PREFIX = "/api/v1/"
_RUNTIME_PREFIXES = ("/manage/", "/run/")
_PROBLEM_TITLES = {413: "Content Too Large", 422: "Unprocessable Entity"}  # Python's own differ by version.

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
    """Return an error as JSON, in the form of the API that the request's path belongs to."""
    path = connection.scope["path"]
    status = _status(path, error)
    reason = error.reason.value
    connection.scope[REASON_KEY] = reason
    message: str = error.message
    if is_from_page_script(connection):
        message = wording.explain(error)

    body: BaseModel
    media_type = "application/json"
    if path.startswith(_RUNTIME_PREFIXES):
        body = _problem(connection, status, message)
        media_type = PROBLEM_JSON
    elif path.startswith(_DELIVERABLES_PREFIX):
        details = {name: value for name, value in error.details.items() if name in ("index", "field")}
        body = Failure(error=DetailedCause(code=reason, message=message, details=details), meta=meta(connection))
    else:
        body = PlainFailure(error=reason, message=message)
    all_headers = {**_headers_for(connection, status), **(headers or {})}
    return JSONResponse(body.model_dump(), status, all_headers, media_type)


def _status(path: str, error: ArtifactError) -> int:
    if "http_status" in error.details:  # It is an error that only HTTP knows, such as a bad range.
        return error.details["http_status"]
    if error.reason is Reason.INVALID_ARGUMENT:
        # The deliverables API has only 422. The runtime API keeps 400 for parameters that do not parse.
        if path.startswith(_DELIVERABLES_PREFIX):
            return 422
        if path.startswith(_RUNTIME_PREFIXES) and "field" not in error.details:
            return 422
    return error.form.http_status


def _headers_for(connection: HTTPConnection, status: int) -> Mapping[str, str]:
    if status == 401:
        return {"WWW-Authenticate": oauth.challenge(connection)}
    return _HEADERS.get(status, {})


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


def from_validation(complaint: Mapping[str, Any]) -> ArtifactError:
    """Turn one of pydantic's complaints into an error that names the field. The field's value is not echoed."""
    message = complaint["msg"]
    if complaint["type"] in ("model_type", "model_attributes_type"):  # pydantic's own words would name our class.
        message = "Input should be a JSON object"
    location = list(complaint["loc"])
    if location[-2:] == ["content", "str"]:  # It complains once for each member of the union.
        location.pop()
    field = _field_name(location)
    for parent, child in pairwise(location):
        if parent == "artifacts":
            return invalid(f"{field}: {message}.", field=field, index=child)
    return invalid(f"{field}: {message}.", field=field)


def _field_name(location: list[str | int]) -> str:
    """Write ["body", "artifacts", 2, "name"] as "artifacts[2].name". The first step is kept only if it is alone."""
    name = ""
    for step in location[1:] or location:
        if isinstance(step, int):
            name += f"[{step}]"
        else:
            name += f".{step}"
    return well_formed(name.lstrip(".")[:_MAX_FIELD_CHARS])


def install(app: FastAPI, error_page: Callable[[Request, ArtifactError], Response]) -> None:
    """Make the application answer every refusal. A person who follows a dead link, signed or not, gets `error_page`."""

    async def refused(connection: HTTPConnection, raised: Exception) -> Response:
        headers = None
        if isinstance(raised, RequestValidationError):
            error = from_validation(raised.errors()[0])
        elif isinstance(raised, HTTPException):
            error = _from_framework(raised)
            headers = raised.headers
        else:
            assert isinstance(raised, ArtifactError)
            error = raised
        if isinstance(connection, Request) and wants_page(connection) and "http_status" not in error.details:
            connection.scope[REASON_KEY] = error.reason.value
            return await anyio.to_thread.run_sync(error_page, connection, error)
        return error_response(connection, error, headers=headers)

    for kind in (ArtifactError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, refused)


def _from_framework(error: HTTPException) -> ArtifactError:
    if isinstance(error.__cause__, ArtifactError):  # It was raised while FastAPI read the body.
        return error.__cause__
    if error.status_code == 404:
        return ArtifactError(Reason.NOT_FOUND, "There is nothing at this address.")
    if error.status_code == 405:
        return invalid("This address does not take that method. /openapi.json lists the routes.", http_status=405)
    return invalid(error.detail, http_status=error.status_code)
