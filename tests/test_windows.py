"""Faults that only Windows had. The right results hold everywhere, so these run everywhere."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from artifact_mcp import settings
from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract import ExtractLimits, Extractor, SourceFile
from artifact_mcp.system import programs
from artifact_mcp.workers.process import ConfinedProcess
from tests.platforms import WINDOWS
from tests.processes import run
from tests.store.helpers import big, blob_count, overwrite_blob, put


def test_nothing_is_loaded_from_the_working_directory(env, project):
    for name in ("click", "magic", "sqlite3"):
        (project / f"{name}.py").write_text("raise SystemExit('a planted module ran')")
    (project / "rare").write_bytes(b"\x01\x02\xff" * 100)
    script = """import runpy, sys
sys.addaudithook(lambda event, details: event == 'ctypes.dlopen' and print('loads', details[0], file=sys.stderr))
runpy.run_module('artifact_mcp', run_name='__main__')"""
    done = subprocess.run(
        [sys.executable, "-c", script, "put", "rare", "--home", env["ARTIFACT_MCP_HOME"]],
        cwd=project,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "planted" in done.stderr) == (0, False), done.stderr
    loaded = [line.removeprefix("loads ") for line in done.stderr.splitlines() if "magic" in line]
    assert all(name == "libmagic.so.1" or name.startswith(("/opt/", "/usr/")) for name in loaded)


def test_a_program_is_never_found_in_the_working_directory(project, tmp_path, monkeypatch):
    for folder in (project, tmp_path):
        (folder / ("tool.exe" if WINDOWS else "tool")).touch(0o755)
    monkeypatch.chdir(project)
    monkeypatch.setenv("PATH", os.pathsep.join(["", ".", str(tmp_path)]))
    assert Path(programs.find("tool")).parent == tmp_path


def test_arguments_arrive_as_they_were_typed(env, project):
    for name in ("scan[1].txt", "scan1.txt"):
        (project / name).write_text(name)
    said = "%USERNAME% $HOME ~ *"
    (saved,) = json.loads(run("put", "scan[1].txt", "--description", said, "--json", env=env, cwd=project).stdout)[
        "artifacts"
    ]
    assert (saved["filename"], saved["description"]) == ("scan[1].txt", said)
    by_pattern = run("put", "scan[*", env=env, cwd=project, status=0 if WINDOWS else 1)  # its shells expand none
    assert len(by_pattern.stdout.split()) == WINDOWS


def test_a_worker_that_is_killed_says_nothing_of_the_file(store, tmp_path, monkeypatch):
    (tmp_path / "a").write_text("<p>Hello")
    source, next_line = SourceFile(str(tmp_path / "a"), "text/html"), ConfinedProcess._next_line

    def kill_then_wait(self, seconds):
        os.kill(self.pid, signal.SIGTERM)
        while next_line(self, seconds):  # a reply that was quicker than the kill
            pass
        return b""

    extractor = Extractor(store.workers, ExtractLimits.of(store.settings))
    extractor.text(source, str(tmp_path / "out"))
    monkeypatch.setattr(ConfinedProcess, "_next_line", kill_then_wait)
    with pytest.raises(ArtifactError, match="was stopped") as caught:
        extractor.text(source, str(tmp_path / "out"))
    assert caught.value.details == {"transient": True}


def test_a_file_that_we_are_reading_can_be_purged(store, admin):
    saved = put(store, admin, data := big(size=3 * 2**20))
    chunks = store.artifacts.open(admin, saved.id)[1].chunks()
    first = next(chunks)
    store.lifecycle.purge(admin, saved.id)
    assert first + b"".join(chunks) == data
    assert blob_count(store) == 0


def test_a_file_that_another_program_holds_can_be_healed_purged_and_saved_again(store, admin, home):
    saved = put(store, admin, big())
    overwrite_blob(store, saved.version, big(1))
    (path,) = home.glob("blobs/*/??/*")
    with path.open("rb"):
        twin = put(store, admin, big())
        assert store.artifacts.open(admin, saved.id)[1].read() == big()
    with path.open("rb"):
        for each in (saved, twin):
            store.lifecycle.purge(admin, each.id)
        assert not path.exists() or path.read_bytes() == b""
        again = put(store, admin, big())
        assert store.artifacts.open(admin, again.id)[1].read() == big()
        store.lifecycle.purge(admin, again.id)
    store.cleanup.run(admin)
    assert blob_count(store) == 0


def test_a_new_home_is_outside_app_data_and_an_old_one_is_still_found(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    old, new = tmp_path / "AppData/Local/artifact-mcp", tmp_path / ".artifact-mcp"
    assert settings._windows_home(old) == new
    for home in (old.parent / "Packages/Claude_pzs8sxrjxfjjc/LocalCache/Local/artifact-mcp", old, new):
        home.mkdir(parents=True)
        assert settings._windows_home(old) == home
