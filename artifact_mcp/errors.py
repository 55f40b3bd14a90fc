"""The one error type, and the one table that gives each reason its form at every door."""

from __future__ import annotations

import errno
import logging
import os
from enum import StrEnum
from typing import Any, Literal, NamedTuple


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


class Form(NamedTuple):
    """How the doors report a reason."""

    tool_error: Literal["invalid_input", "artifact_failed"]
    rpc_code: int
    http_status: int


FORMS: dict[Reason, Form] = {
    Reason.INVALID_ARGUMENT: Form("invalid_input", -32602, 400),
    Reason.FILE_NOT_FOUND: Form("invalid_input", -32044, 404),
    Reason.ALREADY_REGISTERED: Form("invalid_input", -32000, 409),
    Reason.OUTSIDE_ALLOWED_ROOTS: Form("invalid_input", -32043, 403),
    Reason.SENSITIVE_FILE: Form("invalid_input", -32043, 403),
    Reason.SYMLINK_NOT_ALLOWED: Form("invalid_input", -32043, 403),
    Reason.NOT_REGULAR_FILE: Form("invalid_input", -32000, 400),
    Reason.FILE_TOO_LARGE: Form("invalid_input", -32000, 413),
    Reason.CONTENT_MISMATCH: Form("invalid_input", -32000, 422),
    Reason.NOT_FOUND: Form("artifact_failed", -32044, 404),
    Reason.DELETED: Form("artifact_failed", -32000, 404),
    Reason.UNAUTHORIZED: Form("artifact_failed", -32043, 401),
    Reason.FORBIDDEN: Form("artifact_failed", -32043, 403),
    Reason.QUOTA_EXCEEDED: Form("artifact_failed", -32000, 413),
    Reason.VERSION_CONFLICT: Form("artifact_failed", -32000, 409),
    Reason.CONFLICT: Form("artifact_failed", -32000, 409),
    Reason.LIMIT_EXCEEDED: Form("artifact_failed", -32000, 429),
    Reason.NEEDS_PASSWORD: Form("artifact_failed", -32000, 422),
    Reason.UNREADABLE: Form("artifact_failed", -32000, 422),
    Reason.CORRUPT: Form("artifact_failed", -32000, 500),
    Reason.STORAGE_UNAVAILABLE: Form("artifact_failed", -32000, 503),
    Reason.INCOMPATIBLE_STORE: Form("artifact_failed", -32000, 503),
    Reason.INTERNAL: Form("artifact_failed", -32603, 500),
}


class ArtifactError(Exception):
    """A refusal or a failure. `message` says what happened and what to do next, and is safe to show to the caller."""

    def __init__(self, reason: Reason, message: str, **details: Any) -> None:
        # A lone surrogate, which file names can hold, cannot be sent as UTF-8.
        message = message.encode("utf-8", "backslashreplace").decode()
        super().__init__(reason, message)
        self.reason = reason
        self.message = message
        self.details = details

    @property
    def form(self) -> Form:
        return FORMS[self.reason]

    def __str__(self) -> str:
        return self.message


def invalid(message: str, **details: Any) -> ArtifactError:
    return ArtifactError(Reason.INVALID_ARGUMENT, message, **details)


_FILE_REASONS = {
    **dict.fromkeys((errno.ENOENT, errno.ENOTDIR), Reason.FILE_NOT_FOUND),
    **dict.fromkeys((errno.EACCES, errno.EPERM), Reason.FORBIDDEN),
    **dict.fromkeys((errno.ENAMETOOLONG, errno.EISDIR, errno.ELOOP), Reason.INVALID_ARGUMENT),
}


def file_failure(error: OSError, attempt: str) -> ArtifactError:
    """A failure on a file that is the caller's, not the store's."""
    reason = _FILE_REASONS.get(error.errno or 0, Reason.STORAGE_UNAVAILABLE)
    return ArtifactError(reason, f"Cannot {attempt}: {(error.strerror or 'it failed').lower()}.")


def is_closed_pipe(error: OSError) -> bool:
    """Of a failed write to stdout, for which Windows has no error of its own."""
    return isinstance(error, ConnectionError) or (os.name == "nt" and error.errno == errno.EINVAL)


def reportable(error: BaseException, during: str, **log_fields: object) -> ArtifactError:
    """What a door tells its caller of any exception. The trace of an unexpected one goes only to the log."""
    for each in (error, error.__cause__):  # a framework may have wrapped it
        if isinstance(each, ArtifactError):
            return each
    logging.getLogger(__name__).error("%s failed", during, exc_info=error, extra={"fields": log_fields})
    return internal()


def internal() -> ArtifactError:
    """What a door reports for an exception that nobody expected, once it has logged the trace."""
    return ArtifactError(Reason.INTERNAL, "The server met an unexpected error; its log has the details. Try again.")


def quoted(text: str, limit: int = 200) -> str:
    """A caller's text as it appears in a message: short, in quotes, with control characters escaped."""
    shown = repr(text if len(text) <= limit else text[:limit] + "…")
    return shown.replace("\\\\", "\\") if os.name == "nt" else shown  # where paths are full of backslashes
