"""python-magic names rare formats, and neither it nor its host program disturbs the other."""

import json
import subprocess
import sys

import pytest

from tests.processes import environment

RARE_TYPE = "image/x-xcf"
# What each script below starts with. It runs in a folder that is first on `sys.path`, as with any `python -c`.
PRELUDE = """
import io, json, sys
from pathlib import Path
from artifact_mcp.content import libmagic, mime
RARE = b"gimp xcf file\\0" + bytes([0, 0, 0, 1] * 2) + bytes(100)
def ours():
    return mime.detect(io.BytesIO(RARE), name="").mime_type
def magic_modules():
    return sorted(name for name in sys.modules if name.partition(".")[0] == "magic")
"""


def printed(script, folder):
    command = [sys.executable, "-W", "error", "-c", PRELUDE + script]
    done = subprocess.run(command, cwd=folder, env=environment(), capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


@pytest.mark.external
def test_python_magic_gives_the_answer(tmp_path):
    script = """
callers = set()
def watch(frame, event, _):
    if frame.f_code.co_name == "from_buffer":
        callers.add(Path(frame.f_code.co_filename).parent.name)
sys.setprofile(watch)
print(json.dumps([ours(), list(callers)]))"""
    assert printed(script, tmp_path) == [RARE_TYPE, ["magic"]]


@pytest.mark.external
def test_many_threads_get_the_same_answer(tmp_path):
    script = """
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(8) as pool:
    print(json.dumps(list(set(pool.map(lambda _: ours(), range(200))))))"""
    assert printed(script, tmp_path) == [RARE_TYPE]


@pytest.mark.external
@pytest.mark.parametrize("host_imports_first", [False, True])
def test_a_host_program_keeps_its_own_python_magic(tmp_path, host_imports_first):
    script = f"""
if {host_imports_first}:
    import magic
before = magic_modules()
first = ours()
is_untouched = magic_modules() == before
import magic
has_own_loader = magic.loader.load_lib.__module__ == "magic.loader"
print(json.dumps([is_untouched, has_own_loader, first, magic.from_buffer(RARE, mime=True), ours()]))"""
    assert printed(script, tmp_path) == [True, True, RARE_TYPE, RARE_TYPE, RARE_TYPE]


@pytest.mark.external
def test_a_copy_in_the_working_directory_is_not_run(tmp_path):
    for folder in ("magic", "python_magic-0.4.27.dist-info"):
        (tmp_path / folder).mkdir()
    (tmp_path / "python_magic-0.4.27.dist-info" / "METADATA").write_text("Name: python-magic\nVersion: 0.4.27\n")
    for name in ("magic.py", "magic/__init__.py", "magic/compat.py", "magic/loader.py"):
        (tmp_path / name).write_text("raise SystemExit('a planted module ran')")
    script = """
sys.path.insert(0, str(Path.cwd()))
print(json.dumps(ours()))"""
    assert printed(script, tmp_path) == RARE_TYPE


def test_another_package_may_have_overwritten_its_files(tmp_path):
    site = tmp_path / "site"
    for folder in ("magic", "python_magic-0.4.27.dist-info"):
        (site / folder).mkdir(parents=True)
    (site / "python_magic-0.4.27.dist-info" / "METADATA").write_text("Name: python-magic\nVersion: 0.4.27\n")
    (site / "magic" / "compat.py").touch()
    (site / "magic" / "__init__.py").write_text("from .magic import *")
    script = f"sys.path.insert(0, {str(site)!r}); print(json.dumps(ours()))"
    assert printed(script, tmp_path) == "application/octet-stream"


@pytest.mark.parametrize("system", ["linux", "darwin", "win32"])
def test_libmagic_is_sought_only_in_known_places_and_may_be_missing(tmp_path, system):
    script = f"""
import ctypes, ctypes.util, importlib.metadata, logging
sought = []
def refuse(event, details):
    if event == "ctypes.dlopen":
        sought.append(details[0])
        raise OSError("There is no such library.")
sys.addaudithook(refuse)
sys.platform = {system!r}
print(json.dumps([ours(), sought, magic_modules()]))"""
    answer, sought, modules = printed(script, tmp_path)
    assert (answer, modules) == ("application/octet-stream", [])
    assert [name for name in sought if name != "libmagic.so.1" and not name.startswith(("/opt/", "/usr/"))] == []


def test_it_is_not_loaded_to_start_a_server_or_for_an_ordinary_format(tmp_path):
    script = """
loaded = []
def watch(event, details):
    if event == "ctypes.dlopen" and "magic" in str(details[0]):
        loaded.append(details[0])
    if event == "exec" and "magic" in Path(details[0].co_filename).parts:
        loaded.append(details[0].co_filename)
sys.addaudithook(watch)
import artifact_mcp.cli.commands.stdio, artifact_mcp.tools.server.stdio, artifact_mcp.tools.server.local_server
print(json.dumps([mime.detect(io.BytesIO(b"%PDF-1.7\\n"), name="").mime_type, loaded]))"""
    assert printed(script, tmp_path) == ["application/pdf", []]
