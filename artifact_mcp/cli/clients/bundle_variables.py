"""The folder variables of the MCPB bundle format, which Claude Desktop can pass on without filling them in."""

from __future__ import annotations

import os
import re
from pathlib import Path

_LEADING_FOLDER = re.compile(r"\$\{(HOME|DESKTOP|DOCUMENTS|DOWNLOADS)\}")
# On Windows, `Path` has already turned the slash of `${/}` round.
_SEPARATORS = ("${pathSeparator}", "${/}", "${\\}")


def fill_in(root: Path) -> Path:
    """Return the folder that `root` stands for. A variable that names none stays, and the settings then ignore it."""
    text = str(root)
    variable = _LEADING_FOLDER.match(text)
    if variable is None:
        return root
    rest = text[variable.end() :]
    for separator in _SEPARATORS:
        rest = rest.replace(separator, os.sep)
    filled = Path(_user_folder(variable[1]) + rest)
    # Desktops point a folder that has been switched off at the home, and nobody meant to open all of that.
    is_switched_off = variable[1] != "HOME" and Path(_user_folder("HOME")).is_relative_to(filled)
    return root if is_switched_off else filled


def _user_folder(name: str) -> str:
    """Users can move these folders, and some desktops translate their names, so the system is asked."""
    import platformdirs

    if name == "DESKTOP":
        return platformdirs.user_desktop_dir()
    if name == "DOCUMENTS":
        return platformdirs.user_documents_dir()
    if name == "DOWNLOADS":
        return platformdirs.user_downloads_dir()
    return os.path.expanduser("~")  # noqa: PTH111 - Path.home raises for a user without one
