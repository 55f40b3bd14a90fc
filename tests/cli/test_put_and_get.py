import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from artifact_mcp.cli.files import write_whole
from tests.documents import pdf_bytes
from tests.platforms import WINDOWS, needs_links, posix_only
from tests.processes import eventually
from tests.store.helpers import big, overwrite_blob, put, user


def test_files_go_in_and_come_out_whole(cli, project, tmp_path):
    files = {"report.pdf": pdf_bytes(["Hello"]), "données ü.bin": big(), "empty": b""}
    for name, content in files.items():
        (project / name).write_bytes(content)

    ids = cli("put", *files).stdout.split()
    cli("get", *ids, "-o", f"{tmp_path}/new/")

    assert {path.name: path.read_bytes() for path in (tmp_path / "new").iterdir()} == files
    report = cli.json("ls", "report")["artifacts"][0]
    assert report["artifact_key"].startswith("user.upload/")
    assert (report["kind"], report["folder"]) == ("pdf", str(project))
    assert report["sha256"] == hashlib.sha256(files["report.pdf"]).hexdigest()


def test_what_a_person_puts_an_agent_reads(cli, mcp):
    saved = cli("put", "--name", "brief.md", "--thread", "t1", input="# Brief").stdout.strip()
    assert mcp.call("artifact_read", artifactId=saved).text == "# Brief"
    assert [listed["artifact_id"] for listed in cli.json("ls", "--thread", "t1")["artifacts"]] == [saved]


def test_stdin_and_stdout_carry_exact_bytes(cli):
    content = b"\r\n\x1b\xff\0" + big()
    saved = cli("put", "-", input=content, text=False).stdout.decode().strip()
    assert cli("get", saved, "-o", "-", text=False).stdout == content


@posix_only("/dev/fd")
def test_a_shells_process_substitution_is_saved(cli):
    reading, writing = os.pipe()
    os.write(writing, b"piped")
    os.close(writing)
    saved = cli("put", f"/dev/fd/{reading}", pass_fds=[reading]).stdout.strip()
    os.close(reading)
    assert cli("read", saved).stdout == "piped"


def test_one_bad_file_does_not_stop_the_rest(cli, project):
    (project / "good.txt").write_text("good")
    (project / "folder").mkdir()
    result = cli.json("put", "missing.txt", "folder", "good.txt", status=1)
    assert [saved["filename"] for saved in result["artifacts"]] == ["good.txt"]
    assert [failure["reason"] for failure in result["failures"]] == ["file_not_found", "not_regular_file"]


def test_versions_and_lineage(cli, store, admin):
    source, first = put(store, admin, name="source.csv"), put(store, admin, "one")
    options = ("--version-of", "note.txt", "--expect-version", first.version.id)

    cli("put", *options, "--derived-from", "source.csv", input="two")

    assert "[version_conflict]" in cli("put", *options, input="three", status=1).stderr
    assert [version["version"] for version in cli.json("ls", "--versions", first.key)["versions"]] == [2, 1]
    assert cli("get", first.id, "--version-id", first.version.id, "-o", "-").stdout == "one"
    assert store.artifacts.lineage(admin, first.id).derived_from == [source.id]


def test_a_name_alone_does_not_version_another_users_file(cli, store, admin):
    put(store, admin)
    theirs = put(store, user("ann"), "hers", "plan.txt")
    refusal = cli("put", "--version-of", "plan.txt", input="confidential", status=1).stderr
    assert "'ann'" in refusal
    assert f"--version-of {theirs.id}" in refusal
    cli("put", "--version-of", theirs.id, input="meant for her")
    cli("put", "--version-of", "plan.txt", input="her own", env={"ARTIFACT_MCP_USER": "ann"})
    assert store.artifacts.get(admin, theirs.id).version.number == 3


def test_ttl(cli, store, admin):
    artifact = store.artifacts.get(admin, cli("put", "--ttl", "1.5h", input="x").stdout.strip())
    assert artifact.expires_at - artifact.created_at == pytest.approx(5400)


@pytest.mark.parametrize(
    ("arguments", "mention"),
    [
        (["put", "a", "b", "--name", "c"], "one file"),
        (["put", "--ttl", "soon"], "such as 90s"),
        (["put", "--expect-version", "av_1"], "needs --version-of"),
        (["get", "a", "b", "-o", "file"], "must be a folder"),
        (["get", "a", "-o", "-", "--json"], "Choose one"),
    ],
)
def test_wrong_usage(cli, arguments, mention):
    assert mention in cli(*arguments, status=2).stderr


def test_put_does_not_wait_on_a_terminal(cli):
    assert "Name a file" in cli.on_terminal("put", status=2)


def test_get_overwrites_only_when_asked(cli, store, admin, project):
    put(store, admin, "new")
    (project / "note.txt").write_text("old")
    assert "--force" in cli("get", "note.txt", status=1).stderr
    assert (project / "note.txt").read_text() == "old"
    cli("get", "note.txt", "--force")
    assert {path.name: path.read_text() for path in project.iterdir()} == {"note.txt": "new"}


@needs_links
@posix_only("file modes")
def test_a_file_that_get_replaces_keeps_its_link_and_mode(cli, store, admin, project):
    put(store, admin, "new")
    (project / "mine").write_text("old")
    (project / "mine").chmod(0o640)
    (project / "note.txt").symlink_to("mine")

    assert "--force" in cli("get", "note.txt", status=1).stderr
    assert (project / "mine").read_text() == "old"
    cli("get", "note.txt", "--force")

    assert (project / "mine").read_text() == "new"
    assert (project / "mine").stat().st_mode & 0o777 == 0o640
    assert sorted((path.name, path.is_symlink()) for path in project.iterdir()) == [("mine", False), ("note.txt", True)]


def test_two_artifacts_of_one_name_do_not_overwrite_each_other(cli, store, admin, project):
    first, second = put(store, admin, "one"), put(store, admin, "two")
    cli("get", first.id, second.id, "--force", status=1)
    assert (project / "note.txt").read_text() == "one"


def test_a_stored_name_cannot_choose_the_folder(cli, store, admin, project):
    artifact = put(store, admin, name="../figures/-rf")
    assert cli.json("get", artifact.id)["artifacts"][0]["path"] == str(project / "_-rf")


@posix_only("FIFOs")
def test_a_named_pipe_is_written_to_and_not_replaced(cli, store, admin, project):
    put(store, admin)
    os.mkfifo(project / "pipe")
    with cli.start("get", "note.txt", "-o", "pipe", "--force", stdout=subprocess.DEVNULL):
        assert (project / "pipe").read_text() == "hello"
    assert (project / "pipe").is_fifo()


def test_damaged_bytes_leave_no_file_and_replace_none(cli, store, admin, project):
    artifact = put(store, admin, big(size=3_000_000), "data.bin")
    overwrite_blob(store, artifact.version, big(1, 3_000_000))
    (project / "kept").write_text("old")

    assert "[corrupt]" in cli("get", "data.bin", status=1).stderr
    assert "[corrupt]" in cli("get", "data.bin", "-o", "kept", "--force", status=1).stderr

    assert {path.name: path.read_text() for path in project.iterdir()} == {"kept": "old"}
    put(store, admin, big(size=3_000_000))


def test_a_name_taken_during_the_write_is_not_overwritten(project):
    def chunks():
        (project / "file").write_text("theirs")
        yield b"ours"

    with pytest.raises(FileExistsError):
        write_whole(project / "file", chunks(), replace=False)
    assert {path.name: path.read_text() for path in project.iterdir()} == {"file": "theirs"}


@pytest.mark.parametrize("number", ["SIGINT", "SIGTERM", "SIGHUP"])
@posix_only("such signals")
def test_a_write_that_is_stopped_leaves_nothing(project, number):
    script = """
import pathlib, signal, sys
from artifact_mcp.cli.files import write_whole
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
write_whole(pathlib.Path('file'), sys.stdin.buffer, replace=False)"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=project, stdin=subprocess.PIPE) as process:
        eventually(lambda: list(project.iterdir()))
        process.send_signal(getattr(signal, number))
        process.wait()
    assert list(project.iterdir()) == []


@pytest.mark.parametrize("command", [["get", "big.txt", "-o", "-"], ["read", "big.txt"], ["ls"], ["ls", "--json"]])
def test_a_closed_pipe_ends_it_quietly(cli, store, admin, command):
    put(store, admin, "line\n" * 100_000, "big.txt")
    reading, writing = os.pipe()
    os.close(reading)
    with cli.start(*command, stdout=writing, stderr=subprocess.PIPE) as process:
        os.close(writing)
        assert process.stderr.read() == b""


@pytest.mark.skipif(WINDOWS or not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_stdout_is_an_error(cli, store, admin):
    put(store, admin)
    with Path("/dev/full").open("wb") as full, cli.start("read", "note.txt", stdout=full, stderr=subprocess.PIPE) as it:
        complaint = it.stderr.read().decode()
    assert complaint == "Error: Cannot write to standard output: no space left on device. [storage_unavailable]\n"
    assert it.returncode == 1


@posix_only("pseudo-terminals")
def test_long_work_shows_progress_on_a_terminal(cli):
    ours, theirs = os.openpty()
    with cli.start("put", stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=theirs) as process:
        os.set_blocking(ours, False)

        def is_shown():
            process.stdin.write(bytes(2**20))
            try:
                return b"Saving" in os.read(ours, 65536)
            except BlockingIOError:
                return False

        eventually(is_shown)
        assert process.communicate()[0].startswith(b"art_")
    os.close(ours)
    os.close(theirs)
