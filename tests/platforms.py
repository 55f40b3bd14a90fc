"""What some systems cannot show. Each mark names what a test needs."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest

WINDOWS = os.name == "nt"
HOME_VARIABLE = "USERPROFILE" if WINDOWS else "HOME"


def _can_link():
    """Windows allows it only to some accounts, and Wine only pretends to."""
    with tempfile.TemporaryDirectory() as folder, suppress(OSError):
        Path(folder, "link").symlink_to(folder)
        return Path(folder, "link").is_symlink()
    return False


HAS_LINKS = _can_link()
needs_links = pytest.mark.skipif(not HAS_LINKS, reason="needs symbolic links")


def posix_only(what):
    return pytest.mark.skipif(WINDOWS, reason=f"Windows has no {what}")


def is_private(path):
    """On Windows an access list decides, which is inherited from the user's folder."""
    return WINDOWS or path.stat().st_mode & 0o077 == 0
