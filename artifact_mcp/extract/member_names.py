"""Which member a caller means by a name, which may go on with `!/` to a member within that one."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Callable, Sequence

from artifact_mcp.content.names import fold
from artifact_mcp.errors import ArtifactError, Reason, quoted

DEEPER = "!/"

_ESCAPE = re.compile(r"\\(?:x([0-9a-f]{2})|u([0-9a-f]{4}))")
_MAX_LISTED = 8
_MAX_COMPARED = 5000


def is_exactly(name: str, wanted: str) -> bool:
    name, wanted = name.removeprefix("./"), wanted.removeprefix("./")
    return wanted == name or wanted.startswith(name + DEEPER)


def rest_after(name: str, wanted: str) -> str:
    """What `wanted` asks for within the member `name`. Empty if it asks for that member itself."""
    return DEEPER.join(wanted.split(DEEPER)[name.count(DEEPER) + 1 :])


def closest(wanted: str, names: Sequence[str]) -> str:
    """Where no name is exactly right: the one that differs only in Unicode form, or else in case and spaces too.

    macOS decomposes accents in names, and nobody can see that in a listing.
    """
    for compared in (_composed, _folded):
        matching = _matching(wanted, names, compared)
        if len(matching) == 1:
            return matching[0]
        if matching:
            listed = ", ".join(ascii(name[:200]) for name in matching[:_MAX_LISTED])
            message = f"{quoted(wanted)} could mean several members. Give one exactly: {listed}."
            raise ArtifactError(Reason.NOT_FOUND, message)
    raise _not_found(wanted, names)


def _matching(wanted: str, names: Sequence[str], compared: Callable[[str], str]) -> list[str]:
    key = compared(wanted)
    return [name for name in names if is_exactly(compared(name), key)]


def _composed(name: str) -> str:
    """A listing spells out what cannot be printed, such as the narrow space in the name of a screenshot."""
    unescaped = _ESCAPE.sub(lambda escape: chr(int(escape[1] or escape[2], 16)), name)
    return unicodedata.normalize("NFC", unescaped)


def _folded(name: str) -> str:
    return fold(_composed(name))


def _not_found(wanted: str, names: Sequence[str]) -> ArtifactError:
    if not names:
        return ArtifactError(
            Reason.NOT_FOUND, f"There is no member {quoted(wanted)}: the file that should hold it has no members."
        )
    last_part = _folded(wanted.partition(DEEPER)[0].rpartition("/")[2])
    alike = [name for name in names if _folded(name).endswith(last_part)]
    alike = alike or difflib.get_close_matches(wanted[:200], names[:_MAX_COMPARED])
    listed = ", ".join(quoted(name, 200) for name in (alike or names)[:_MAX_LISTED])
    return ArtifactError(
        Reason.NOT_FOUND,
        f"There is no member {quoted(wanted)}. {'Near it are' if alike else 'The first are'}: {listed}.",
    )
