"""How to run this installation, from a client's configuration or from a person's shell."""

from __future__ import annotations

import os
import re
import shlex
import sys
import sysconfig
from functools import lru_cache
from pathlib import Path

from artifact_mcp.errors import ArtifactError
from artifact_mcp.settings import Settings
from artifact_mcp.system import programs

PROGRAM = "artifact-mcp"


def own_command() -> list[str]:
    """Name the program by an absolute path, since a client has its own PATH.

    A link is not followed, because it outlives an upgrade.
    """
    invoked = Path(sys.argv[0])
    if invoked.stem == PROGRAM:
        as_invoked = programs.find(str(invoked.absolute()))
        if as_invoked:
            return [os.path.normpath(as_invoked)]
    installed = programs.find(PROGRAM, sysconfig.get_path("scripts"))
    if installed:
        return [installed]
    return [sys.executable, "-P", "-m", "artifact_mcp"]


@lru_cache(maxsize=8)
def command_line(settings: Settings, command: str) -> str:
    """Spell one of our commands for this store, as a shell with none of the client's variables needs it."""
    words = [*_program_for_shell(), command]
    if settings.home != _default_home():
        words += ["--home", str(settings.home)]
    if settings.workspace != "default":
        words += ["--workspace", settings.workspace]
    line = " ".join(map(_quoted_for_shell, words))
    return line.encode(errors="replace").decode()  # A path may hold bytes that are not UTF-8.


def _program_for_shell() -> list[str]:
    """The bare name will do if PATH leads to this installation, and not just through an active virtual environment."""
    command = own_command()
    if command == [programs.find(PROGRAM)] and "VIRTUAL_ENV" not in os.environ:
        return [PROGRAM]
    return command


def _default_home() -> Path | None:
    try:
        return Settings().home
    except ArtifactError:  # The account has no data folder.
        return None


def _quoted_for_shell(word: str) -> str:
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w:\\/.-]+", word):
        return word
    return '"' + word.replace('"', '""') + '"'
