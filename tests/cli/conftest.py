import json
import os
import shlex
import subprocess
from contextlib import suppress

import pytest

from tests.processes import COMMAND, environment, run

# Whatever would lead a command to the developer's own files, browser or database.
_PERSONAL = ("XDG_", "CLAUDE", "CODEX", "GEMINI", "PG", "BROWSER", "DISPLAY", "WAYLAND_DISPLAY")


@pytest.fixture(autouse=True)
def user_home(tmp_path, monkeypatch):
    """A throwaway account, for this process and every one that it starts."""
    folder = tmp_path / "user"
    folder.mkdir()
    for name in [name for name in os.environ if name.startswith(_PERSONAL)]:
        monkeypatch.delenv(name)
    for name in ("HOME", "USERPROFILE", "APPDATA", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(folder))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(folder / ".config"))
    monkeypatch.setenv("XDG_DATA_HOME", str(folder / ".local" / "share"))
    return folder


class Cli:
    """The real program, run in the project folder."""

    def __init__(self, env, cwd):
        self.env = env
        self.cwd = cwd

    def __call__(self, *arguments, env=None, **options):
        if "input" not in options:
            options["stdin"] = subprocess.DEVNULL
        done = run(*arguments, env=self.env | (env or {}), **{"cwd": self.cwd} | options)
        assert "Traceback" not in str(done.stderr)
        return done

    def json(self, *arguments, **options):
        return json.loads(self(*arguments, "--json", **options).stdout)

    def in_shell(self, line):
        command = f"{shlex.join(map(str, COMMAND))} {line}"
        return subprocess.run(
            command, shell=True, env=environment(self.env), cwd=self.cwd, capture_output=True, text=True
        )

    def start(self, *arguments, **options):
        return subprocess.Popen([*COMMAND, *map(str, arguments)], env=environment(self.env), cwd=self.cwd, **options)

    def on_terminal(self, *arguments, typed="", status=0):
        """What a terminal is sent."""
        if not hasattr(os, "openpty"):
            pytest.skip("Windows has no pseudo-terminals")
        ours, theirs = os.openpty()
        process = self.start(*arguments, stdin=theirs, stdout=theirs, stderr=theirs)
        os.close(theirs)
        os.write(ours, typed.encode())
        shown = b""
        with suppress(OSError):  # Linux reports the end as an error
            while chunk := os.read(ours, 65536):
                shown += chunk
        os.close(ours)
        assert process.wait() == status, shown
        return shown.decode().replace("\r\n", "\n")


@pytest.fixture
def cli(env, project):
    return Cli(env | {"TERM": "xterm", "COLUMNS": "200"}, project)
