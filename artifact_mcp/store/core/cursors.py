"""Cursors: a letter for the kind of list, and a position in it."""

from __future__ import annotations

import re

from artifact_mcp.errors import invalid, quoted
from artifact_mcp.model import Artifact, Version
from artifact_mcp.settings import MAX_INTEGER

ARTIFACTS = "a"
VERSIONS = "v"
RANKS = "r"
MAX_LIMIT = 1000


def after_artifact(artifact: Artifact) -> str:
    return f"{ARTIFACTS}_{artifact.seq}"


def after_version(version: Version) -> str:
    return f"{VERSIONS}_{version.number}"


def after_rank(rank: int) -> str:
    return f"{RANKS}_{rank}"


def position(cursor: str | None, kind: str) -> int:
    """Return a cursor's position. Without one, ranks start at 0, and the other lists above their newest entry."""
    if not cursor and kind == RANKS:
        return 0
    if not cursor:
        return MAX_INTEGER
    if not re.fullmatch(rf"{kind}_[0-9]{{1,15}}", cursor):
        raise invalid(f"The cursor {quoted(cursor, 40)} is not from this list. Leave it out to start again.")
    return int(cursor.removeprefix(f"{kind}_"))


def checked_limit(limit: int) -> int:
    if not 1 <= limit <= MAX_LIMIT:
        raise invalid(f"The limit must be from 1 to {MAX_LIMIT:,}.")
    return limit
