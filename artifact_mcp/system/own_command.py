"""How to run this installation, from a client's configuration or from a person's shell."""

from __future__ import annotations

import os
import re
import shlex
import sys
import sysconfig
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from artifact_mcp.errors import ArtifactError
from artifact_mcp.settings import Settings
from artifact_mcp.system import programs

PROGRAM = "artifact-mcp"


def own_command() -> list[str]:
    """Absolute, since a client has its own PATH. A link is not followed: it outlives an upgrade."""
    invoked = Path(sys.argv[0])
    if invoked.stem == PROGRAM and (found := programs.find(str(invoked.absolute()))):
        return [os.path.normpath(found)]
    if found := programs.find(PROGRAM, sysconfig.get_path("scripts")):
        return [found]
    return [sys.executable, "-P", "-m", "artifact_mcp"]


@lru_cache(maxsize=8)
def command_line(settings: Settings, command: str) -> str:
    """One of our commands for this store, as a shell with none of the client's variables needs it."""
    words, home = own_command(), None
    with suppress(ArtifactError):
        home = Settings().home
    words = [PROGRAM] if words == [programs.find(PROGRAM)] and "VIRTUAL_ENV" not in os.environ else words
    words += [command, *["--home", str(settings.home)] * (settings.home != home)]
    words += ["--workspace", settings.workspace] * (settings.workspace != "default")
    return " ".join(map(_quoted, words)).encode(errors="replace").decode()


def _quoted(word: str) -> str:
    if sys.platform == "win32":
        return word if re.fullmatch(r"[\w:\\/.-]+", word) else '"' + word.replace('"', '""') + '"'
    return shlex.quote(word)
