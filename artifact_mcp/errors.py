"""The one error type, and the one table that gives each reason its form at every door."""

from __future__ import annotations

import errno
import logging
import os
from collections.abc import Sequence
from enum import StrEnum
from typing import Literal, NamedTuple, TypedDict, Unpack

from artifact_mcp.advice import Advice
from artifact_mcp.notices import Notice


class Reason(StrEnum):
    """Why a call failed. The values are stable: programs match on them."""

    INVALID_ARGUMENT = "invalid_argument"
    FILE_NOT_FOUND = "file_not_found"
    ALREADY_REGISTERED = "already_registered"
    OUTSIDE_ALLOWED_ROOTS = "outside_allowed_roots"
    SENSITIVE_FILE = "sensitive_file"
    SYMLINK_NOT_ALLOWED = "symlink_not_allowed"
    NOT_REGULAR_FILE = "not_regular_file"
    FILE_TOO_LARGE = "file_too_large"
    CONTENT_MISMATCH = "content_mismatch"

    NOT_FOUND = "not_found"
    DELETED = "deleted"
    UNAUTHORIZED = "unauthorized"
    FORBIDDEN = "forbidden"
    QUOTA_EXCEEDED = "quota_exceeded"
    VERSION_CONFLICT = "version_conflict"
    CONFLICT = "conflict"
    LIMIT_EXCEEDED = "limit_exceeded"
    NEEDS_PASSWORD = "needs_password"
    UNREADABLE = "unreadable"
    CORRUPT = "corrupt"
    STORAGE_UNAVAILABLE = "storage_unavailable"
    INCOMPATIBLE_STORE = "incompatible_store"
    INTERNAL = "internal"


class DoorForms(NamedTuple):
    """How the doors report a reason."""

    tool_error: Literal["invalid_input", "artifact_failed"]
    rpc_code: int
    http_status: int


FORMS: dict[Reason, DoorForms] = {
    Reason.INVALID_ARGUMENT: DoorForms("invalid_input", -32602, 400),
    Reason.FILE_NOT_FOUND: DoorForms("invalid_input", -32044, 404),
    Reason.ALREADY_REGISTERED: DoorForms("invalid_input", -32000, 409),
    Reason.OUTSIDE_ALLOWED_ROOTS: DoorForms("invalid_input", -32043, 403),
    Reason.SENSITIVE_FILE: DoorForms("invalid_input", -32043, 403),
    Reason.SYMLINK_NOT_ALLOWED: DoorForms("invalid_input", -32043, 403),
    Reason.NOT_REGULAR_FILE: DoorForms("invalid_input", -32000, 400),
    Reason.FILE_TOO_LARGE: DoorForms("invalid_input", -32000, 413),
    Reason.CONTENT_MISMATCH: DoorForms("invalid_input", -32000, 422),
    Reason.NOT_FOUND: DoorForms("artifact_failed", -32044, 404),
    Reason.DELETED: DoorForms("artifact_failed", -32000, 404),
    Reason.UNAUTHORIZED: DoorForms("artifact_failed", -32043, 401),
    Reason.FORBIDDEN: DoorForms("artifact_failed", -32043, 403),
    Reason.QUOTA_EXCEEDED: DoorForms("artifact_failed", -32000, 413),
    Reason.VERSION_CONFLICT: DoorForms("artifact_failed", -32000, 409),
    Reason.CONFLICT: DoorForms("artifact_failed", -32000, 409),
    Reason.LIMIT_EXCEEDED: DoorForms("artifact_failed", -32000, 429),
    Reason.NEEDS_PASSWORD: DoorForms("artifact_failed", -32000, 422),
    Reason.UNREADABLE: DoorForms("artifact_failed", -32000, 422),
    Reason.CORRUPT: DoorForms("artifact_failed", -32000, 500),
    Reason.STORAGE_UNAVAILABLE: DoorForms("artifact_failed", -32000, 503),
    Reason.INCOMPATIBLE_STORE: DoorForms("artifact_failed", -32000, 503),
    Reason.INTERNAL: DoorForms("artifact_failed", -32603, 500),
}


class ErrorDetails(TypedDict, total=False):
    """What a program may need to know of an error. The client protocol sends these in `error.data`."""

    transient: bool
    """The same call could succeed later."""
    pending: bool
    """What was asked for is still being made."""
    unreachable: bool
    """A database or blob server gave no answer, so a write may or may not have happened."""
    lost_claim: bool
    """Bytes were collected while a write was about to name them."""
    setting: str
    """The variable that sets the limit which was met."""
    page_count: int
    tables: list[str]
    """The tables that a failed query used."""
    artifact_id: str
    artifact_ids: Sequence[str]
    current_version_id: str
    next_offset: int
    index: int
    """Which item of a batch was refused."""
    field: str
    """Which field of an HTTP request was refused."""
    http_status: int
    """The status of an error that only HTTP knows, such as a bad range."""


class ArtifactError(Exception):
    """A refusal or a failure. `message` says what happened and what to do next, and is safe to show to the caller."""

    def __init__(self, reason: Reason, message: str | Advice, **details: Unpack[ErrorDetails]) -> None:
        self.reason = reason
        self.message = Notice(message)
        self.details = details
        super().__init__(reason, self.message)

    @property
    def form(self) -> DoorForms:
        return FORMS[self.reason]

    def __str__(self) -> str:
        return str(self.message)


def invalid(message: str | Advice, **details: Unpack[ErrorDetails]) -> ArtifactError:
    return ArtifactError(Reason.INVALID_ARGUMENT, message, **details)


_FILE_REASONS = {
    **dict.fromkeys((errno.ENOENT, errno.ENOTDIR), Reason.FILE_NOT_FOUND),
    **dict.fromkeys((errno.EACCES, errno.EPERM), Reason.FORBIDDEN),
    **dict.fromkeys((errno.ENAMETOOLONG, errno.EISDIR, errno.ELOOP), Reason.INVALID_ARGUMENT),
}


def file_failure(error: OSError, attempt: str) -> ArtifactError:
    """Return the error for a failure on a file that is the caller's, not the store's."""
    reason = _FILE_REASONS.get(error.errno or 0, Reason.STORAGE_UNAVAILABLE)
    return ArtifactError(reason, f"Cannot {attempt}: {(error.strerror or 'it failed').lower()}.")


def is_closed_pipe(error: OSError) -> bool:
    """Say whether a write to stdout failed for lack of a reader. Windows has no error of its own for that."""
    return isinstance(error, ConnectionError) or (os.name == "nt" and error.errno == errno.EINVAL)


def reportable(error: BaseException, during: str, **log_fields: object) -> ArtifactError:
    """Return what a door tells its caller of any exception. The trace of an unexpected one goes only to the log."""
    for candidate in (error, error.__cause__):  # A framework may have wrapped it.
        if isinstance(candidate, ArtifactError):
            return candidate
    logging.getLogger(__name__).error("%s failed", during, exc_info=error, extra={"fields": log_fields})
    return internal()


def internal() -> ArtifactError:
    """Return what a door reports for an exception that nobody expected, once it has logged the trace."""
    return ArtifactError(Reason.INTERNAL, "The server met an unexpected error; its log has the details. Try again.")


def quoted(text: str, limit: int = 200) -> str:
    """Return a caller's text as it appears in a message: short, in quotes, with control characters escaped."""
    if len(text) > limit:
        text = text[:limit] + "…"
    if os.name == "nt":  # There, paths are full of backslashes.
        return repr(text).replace("\\\\", "\\")
    return repr(text)
