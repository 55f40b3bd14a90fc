"""A disk that is full and a home that is read-only, for real. The same server works again once the cause is gone."""

import base64
import errno
import shlex
import shutil
import subprocess
import sys
import tarfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from artifact_mcp import Settings, Store
from tests.formats.record import HERE
from tests.mcp_client import McpClient
from tests.processes import COMMAND, environment, run
from tests.store.helpers import big, put

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit, prctl and /proc")

# Root ignores a file's mode, unless it gives up the capability to.
OBEYING_MODES = """
import ctypes, os, sys
if os.geteuid() == 0 and ctypes.CDLL(None).prctl(24, 1, 0, 0, 0):  # PR_CAPBSET_DROP, CAP_DAC_OVERRIDE
    sys.exit("cannot drop CAP_DAC_OVERRIDE")
os.execv(sys.argv[1], sys.argv[1:])"""


def on_a_small_disk(folder):
    """Runs a command with 16 MiB of its own at `folder`. The mount is private, and goes with the process."""
    script = 'mount -t tmpfs -o size=16m small "$0" && exec "$@"'
    return ["unshare", "--map-root-user", "--mount", "sh", "-c", script, str(folder)]


def may_mount():
    return (
        bool(shutil.which("unshare"))
        and not subprocess.run([*on_a_small_disk("/mnt"), "true"], capture_output=True).returncode
    )


def encoded(content, name):
    return {"content": base64.b64encode(content).decode(), "encoding": "base64", "filename": name}


def assert_refused(refusal, cause, home):
    assert (refusal["error"], refusal["reason"]) == ("artifact_failed", "storage_unavailable")
    assert any(each in refusal["message"] for each in cause), refusal["message"]
    assert str(home) not in refusal["message"]


def listed(server):
    return sorted(each["filename"] for each in server.call("artifact_list")["artifacts"])


@contextmanager
def filled(folder):
    with (folder / "filler").open("wb", buffering=0) as filler, pytest.raises(OSError, match=str(errno.ENOSPC)):  # noqa: PT012
        while True:
            filler.write(bytes(4096))
    yield
    (folder / "filler").unlink()


@contextmanager
def unable_to_grow_a_file(pid):
    import resource

    before = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, before[1]))
    yield
    resource.prlimit(pid, resource.RLIMIT_FSIZE, before)


# Where mounting is not allowed, the limit on a file's size is the only real way to run out.
@pytest.mark.parametrize("fault", ["file size limit", *["full tmpfs"] * may_mount()])
def test_a_full_disk(env, home, tmp_path, fault):
    home.mkdir()
    command = [*on_a_small_disk(home), *COMMAND] if fault == "full tmpfs" else COMMAND
    with closing(McpClient([], environment(env), command=command)) as server:
        earlier = server.call("artifact_put", **encoded(big(), "earlier.bin"))
        seen = Path(f"/proc/{server.process.pid}/root{home}")
        path = server.call("artifact_prepare", displayName="staged.bin")["outputPath"]
        (staged := seen / Path(path).relative_to(home)).write_bytes(big(1))
        attempts = [
            ("artifact_put", encoded(big(2), "large.bin")),
            ("artifact_put", encoded(big(3, 60_000), "small.bin")),
            ("artifact_register", {"path": path}),
        ]

        with filled(seen) if fault == "full tmpfs" else unable_to_grow_a_file(server.process.pid):
            for tool, arguments in attempts:
                assert_refused(server.refusal(tool, **arguments), ("full", "this large"), home)
            assert listed(server) == ["earlier.bin"]
            page = server.call("artifact_get", artifactKey=earlier["artifactKey"], maxBytes=3000)
            assert base64.b64decode(page["content"]) == big()[:3000]
            assert staged.read_bytes() == big(1)
            assert list((seen / "blobs" / "tmp").iterdir()) == []

        for tool, arguments in attempts:
            server.call(tool, **arguments)
        assert listed(server) == ["earlier.bin", "large.bin", "small.bin", "staged.bin"]
        server.call("artifact_list", query="staged")  # waits for the index, so that the copy is of a quiet home
        shutil.copytree(seen, tmp_path / "copy", ignore=shutil.ignore_patterns("*-shm"))
    assert "4 artifacts" in run("check", "--read-data", "--home", tmp_path / "copy", env={}).stdout


@contextmanager
def read_only(folder):
    modes = {path: path.stat().st_mode for path in (folder, *folder.rglob("*"))}
    for path, mode in modes.items():
        path.chmod(mode & ~0o222)
    try:
        yield
    finally:
        for path in (folder, *folder.rglob("*")):
            path.chmod(path.stat().st_mode | 0o200)


@pytest.fixture
def unprivileged(env):
    with closing(McpClient([], environment(env), command=[sys.executable, "-c", OBEYING_MODES, *COMMAND])) as server:
        yield server


@pytest.mark.parametrize("is_new", [True, False], ids=["new", "used"])
def test_a_home_that_is_read_only_from_the_start(env, home, request, is_new):
    home.mkdir()
    if not is_new:
        with Store.open(Settings.load(environ=env)) as store:
            put(store, store.local_caller(), name="earlier.txt")
    attempts = [encoded(big(), "large.bin"), encoded(b"small", "small.txt")]

    with read_only(home):
        server = request.getfixturevalue("unprivileged")
        assert len(server.tools()) == 12
        for arguments in attempts:
            assert_refused(server.refusal("artifact_put", **arguments), ["read-only"], home)
        command = [sys.executable, "-c", OBEYING_MODES, *COMMAND, "put"]
        done = subprocess.run(command, input="x", env=environment(env), capture_output=True, text=True)
        assert (done.returncode, "read-only" in done.stderr, "Traceback" in done.stderr) == (1, True, False)

    for arguments in attempts:
        server.call("artifact_put", **arguments)
    assert listed(server) == [*["earlier.txt"] * (not is_new), "large.bin", "small.txt"]
    run("check", "--read-data", env=env)


def test_a_home_that_turns_read_only_under_a_running_server(env, home, unprivileged):
    earlier = unprivileged.call("artifact_put", content="still here", filename="earlier.txt")["artifactId"]
    attempts = [("artifact_put", encoded(big(), "large.bin")), ("artifact_prepare", {"displayName": "a.txt"})]

    with read_only(home):
        for tool, arguments in attempts:
            assert_refused(unprivileged.refusal(tool, **arguments), ["read-only"], home)
        assert unprivileged.call("artifact_read", artifactId=earlier).text == "still here"

    for tool, arguments in attempts:
        unprivileged.call(tool, **arguments)
    assert listed(unprivileged) == ["earlier.txt", "large.bin"]
    run("check", "--read-data", env=env)


@pytest.mark.slow
@pytest.mark.parametrize("made", ["now", "in format 005"])
def test_a_read_only_home_can_be_listed_checked_and_copied_out(env, home, tmp_path, made):
    if made == "now":
        with Store.open(Settings.load(environ=env)) as store:
            put(store, store.local_caller(), big(), "a.csv")
    else:
        with tarfile.open(HERE / "home-005.tar.xz") as archive:
            archive.extractall(tmp_path, filter="data")
    commands = [
        ["ls"],
        ["check", "--read-data"],
        ["export", "out"],
        ["backup", "saved"],
        ["copy", "--to-home", "copied"],
    ]
    with read_only(home):
        for arguments in commands:
            command = [sys.executable, "-c", OBEYING_MODES, *COMMAND, *arguments]
            done = subprocess.run(command, env=environment(env), cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, (arguments, done.stderr)
    assert (tmp_path / "out" / "a.csv").exists()
    for each in ("saved", "copied"):
        assert "a.csv" in run("ls", "--home", tmp_path / each, env={}).stdout


@pytest.mark.slow
@pytest.mark.parametrize("rescue", ["rm --purge a.bin", "gc --deleted-for 0s"])
def _a_full_disk_can_be_listed_backed_up_and_freed(env, home, project, tmp_path, rescue):
    home.mkdir()
    for number, name in enumerate(("a.bin", "b.bin")):
        (project / name).write_bytes(big(number, 2_000_000))
    fill = f"(cat /dev/zero >> {home}/filler 2>/dev/null; true)"
    steps = ["put a.bin b.bin", "rm a.bin", "ls", f"backup {tmp_path}/saved", rescue]
    first, second, *rest = (f"{shlex.join(map(str, COMMAND))} {each}" for each in steps)
    script = " && ".join([first, second, *(f"{fill} && {each}" for each in rest), f"find {home}/blobs -size +99k"])
    done = subprocess.run(
        [*on_a_small_disk(home), "sh", "-c", script], env=environment(env), cwd=project, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout.count("/blobs/")) == (0, 1), done.stderr
    assert "b.bin" in run("ls", "--home", tmp_path / "saved", env={}).stdout


if may_mount():  # Only a real disk can be freed.
    test_a_full_disk_can_be_listed_backed_up_and_freed = _a_full_disk_can_be_listed_backed_up_and_freed
