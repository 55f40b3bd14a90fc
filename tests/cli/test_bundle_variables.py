"""Claude Desktop can pass the bundle's default folders with their variables not filled in."""

import os
from pathlib import Path

import pytest

from scripts import desktop_bundle
from tests.platforms import posix_only

pytestmark = posix_only("a way to move the user's folders by a variable")


@pytest.fixture
def user(tmp_path, monkeypatch):
    """A user's home, in which each folder has a file that holds the folder's name."""
    user = tmp_path / "user"
    for name in ("Documents", "Downloads", "Desktop/notes", "Desktop/other", "work", "private"):
        (user / name).mkdir(parents=True)
        (user / name / "a.txt").write_text(name)
    monkeypatch.setenv("HOME", str(user))
    for name in list(os.environ):
        if name.startswith("XDG_"):
            monkeypatch.delenv(name)
    return user


def readable(mcp, user):
    results = [mcp.attempt("artifact_read", path=str(path)) for path in user.rglob("a.txt")]
    return {result.text for result in results if not result.is_error}


def test_the_bundles_defaults_become_roots(start_mcp, user):
    defaults = desktop_bundle.manifest()["user_config"]["folders"]["default"]
    mcp = start_mcp("stdio", *defaults, cwd=Path(user.anchor), ROOTS="")
    assert readable(mcp, user) == {"Documents", "Downloads"}


@pytest.mark.parametrize("command", [["stdio"], []])
def test_a_path_may_follow_and_other_variables_name_nothing(start_mcp, user, command):
    roots = ["${DESKTOP}/notes", "${HOME}${/}work", "${HOME}${pathSeparator}Downloads", "${HOME}/${unknown}"]
    mcp = start_mcp(*command, *(f"--root={root}" for root in roots), cwd=Path(user.anchor), ROOTS="")
    assert readable(mcp, user) == {"Desktop/notes", "work", "Downloads"}


def test_a_folder_that_is_switched_off_does_not_open_the_whole_home(start_mcp, user, monkeypatch):
    monkeypatch.setenv("XDG_DOWNLOAD_DIR", str(user))
    monkeypatch.setenv("XDG_DOCUMENTS_DIR", str(user / "work"))
    mcp = start_mcp("stdio", "${DOCUMENTS}", "${DOWNLOADS}", cwd=Path(user.anchor), ROOTS="")
    assert readable(mcp, user) == {"work"}
