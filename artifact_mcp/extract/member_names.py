"""Which member a caller means by a name, which may go on with `!/` to a member within that one."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Sequence

from artifact_mcp.content.names import fold
from artifact_mcp.errors import ArtifactError, Reason, quoted

DEEPER = "!/"

_ESCAPE = re.compile(r"\\(?:x([0-9a-f]{2})|u([0-9a-f]{4}))")
_MAX_LISTED = 8
_MAX_COMPARED = 5000
"""Looking for near names is slow, so only the first of a huge archive are tried."""
_MAX_NAME_CHARS = 200


def is_exactly(name: str, wanted: str) -> bool:
    """Say whether `wanted` names this member, or something within it."""
    name = name.removeprefix("./")
    wanted = wanted.removeprefix("./")
    return wanted == name or wanted.startswith(name + DEEPER)


def rest_after(name: str, wanted: str) -> str:
    """Return what `wanted` asks for within the member `name`. It is empty if it asks for that member itself."""
    return DEEPER.join(wanted.split(DEEPER)[name.count(DEEPER) + 1 :])


def closest(wanted: str, names: Sequence[str]) -> str:
    """Return the name that differs from `wanted` only in Unicode form, or else in case and spaces too.

    macOS decomposes accents in names, and nobody can see that in a listing.
    """
    for normalized in (_composed, _folded):
        key = normalized(wanted)
        matching = [name for name in names if is_exactly(normalized(name), key)]
        if len(matching) == 1:
            return matching[0]
        if matching:
            listed = ", ".join(ascii(name[:_MAX_NAME_CHARS]) for name in matching[:_MAX_LISTED])
            message = f"{quoted(wanted)} could mean several members. Give one exactly: {listed}."
            raise ArtifactError(Reason.NOT_FOUND, message)
    raise _not_found(wanted, names)


def _composed(name: str) -> str:
    """Compose accents, and undo the escapes by which a listing shows, say, the narrow space in a screenshot's name."""
    unescaped = _ESCAPE.sub(lambda escape: chr(int(escape[1] or escape[2], 16)), name)
    return unicodedata.normalize("NFC", unescaped)


def _folded(name: str) -> str:
    return fold(_composed(name))


def _not_found(wanted: str, names: Sequence[str]) -> ArtifactError:
    if not names:
        return ArtifactError(
            Reason.NOT_FOUND, f"There is no member {quoted(wanted)}: the file that should hold it has no members."
        )
    file_name = _folded(wanted.partition(DEEPER)[0].rpartition("/")[2])
    alike = [name for name in names if _folded(name).endswith(file_name)]
    if not alike:
        alike = difflib.get_close_matches(wanted[:_MAX_NAME_CHARS], names[:_MAX_COMPARED])
    hint = f"Near it are: {_listed(alike)}." if alike else f"The first are: {_listed(names)}."
    return ArtifactError(Reason.NOT_FOUND, f"There is no member {quoted(wanted)}. {hint}")


def _listed(names: Sequence[str]) -> str:
    return ", ".join(quoted(name, _MAX_NAME_CHARS) for name in names[:_MAX_LISTED])
