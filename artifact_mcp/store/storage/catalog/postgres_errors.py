"""The driver's failures as our errors.

The driver's text about a connection is never passed on, or chained: it quotes the URL, password and all.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import psycopg

from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.store.storage.catalog.base import LOCK_HELD

_TOO_SLOW = "it did not answer within ARTIFACT_MCP_STORAGE_TIMEOUT_SECONDS; it may be stopped, or busy"
# A failure to connect has no SQLSTATE, so libpq's text is all that tells its cause. It chooses only our wording.
_CAUSES = {
    "timeout expired": _TOO_SLOW,
    "password": "it did not accept the user and password",
    "authentication failed": "it did not accept the user and password",
    "pg_hba.conf": "its pg_hba.conf does not admit this machine and user",
    'role "': "it has no such user, or that user may not log in",
    "does not exist": "it has no database of that name; create one with `createdb`",
    "permission denied": "the user may not connect to that database",
    "too many": "it has no connection to spare; lower ARTIFACT_MCP_DATABASE_CONNECTIONS",
    "connection slots": "it has no connection to spare; lower ARTIFACT_MCP_DATABASE_CONNECTIONS",
    "the database system is": "it is starting or shutting down",
    "resolve host": "its host name is unknown",
    "refused": "nothing is listening at its address",
    "no such file": "nothing is listening at its address",
    "certificate": "its TLS certificate was not accepted",
    "ssl was required": "it does not offer TLS, which the URL requires",
    "invalid": "an option in ARTIFACT_MCP_DATABASE_URL has a value that is not valid",
}
_OUR_MISTAKES = ("21", "22", "23", "42")  # classes of SQLSTATE that a wrong statement causes
_LOCKED = "55P03"
_DENIED = "42501"
_CANCELLED = "57014"
_TOO_LARGE = "54000"
_DAMAGED = ("XX001", "XX002")


class Silence(psycopg.OperationalError):
    """The server has not answered in time."""


@contextmanager
def translated_errors(*, committing: bool = False) -> Iterator[None]:
    """Raise an `ArtifactError` for a failure of the database. A mistake in our own code passes through as it is."""
    try:
        yield
    except psycopg.Error as error:
        state = error.sqlstate or ""
        if state in _DAMAGED:
            message = "The store's catalog is damaged. See PostgreSQL's log, and restore a backup."
            raise ArtifactError(Reason.CORRUPT, message) from None
        if state == _TOO_LARGE:
            raise invalid("A name, id or path is too long for PostgreSQL to index. Shorten it.") from None
        if _is_our_mistake(error):
            raise
        if committing:
            outcome = "The change may or may not have been saved: look for it before you repeat it."
        else:
            outcome = "Nothing was changed. Try again once that is mended."
        message = f"The PostgreSQL catalog is unavailable: {_cause(error)}. {outcome}"
        raise ArtifactError(Reason.STORAGE_UNAVAILABLE, message, transient=True, unreachable=True) from None


def _is_our_mistake(error: psycopg.Error) -> bool:
    """Say whether the cause is a wrong statement or a wrong use of the driver, and not the server or the network."""
    if error.sqlstate:
        return error.sqlstate.startswith(_OUR_MISTAKES) and error.sqlstate != _DENIED
    return not isinstance(error, psycopg.OperationalError | psycopg.InterfaceError)


def _cause(error: psycopg.Error) -> str:
    if error.sqlstate == _LOCKED:
        return LOCK_HELD
    if isinstance(error, Silence) or error.sqlstate == _CANCELLED:
        return _TOO_SLOW
    if error.sqlstate and error.diag.message_primary:
        return error.diag.message_primary
    text = str(error).lower()
    return next((cause for sign, cause in _CAUSES.items() if sign in text), "the connection to it failed")
