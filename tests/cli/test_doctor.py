import json
import sqlite3
import sys

import pytest

from artifact_mcp.store.storage.catalog.sqlite import has_wal_reset_bug
from tests.cli.test_install import FILES, write
from tests.processes import COMMAND
from tests.store.helpers import names


@pytest.fixture
def env(home):
    return {"ARTIFACT_MCP_HOME": str(home)}


def findings(cli, *arguments, status, **options):
    report = cli.json("doctor", *arguments, status=status, **options)
    assert report["ok"] == (status == 0)
    assert all(finding["remedy"] for finding in report["findings"] if finding["status"] != "ok")
    return report["findings"]


def said(found, topic, status):
    return "\n".join(
        finding["message"] for finding in found if (finding["topic"], finding["status"]) == (topic, status)
    )


def configure(path, key="mcpServers", **entry):
    return write(path, json.dumps({key: {"artifact-mcp": entry}}))


def test_a_healthy_installation(cli, store, admin, home, project):
    cli("install", "codex")
    found = findings(cli, status=0)
    assert str(home) in said(found, "home", "ok")
    assert str(project) in said(found, "roots", "ok")
    assert "offers 12 tool(s)" in said(found, "server", "ok")
    assert "offers 12 tool(s)" in said(found, "codex", "ok")
    assert "worker" in said(found, "readers", "ok")
    status = "note" if has_wal_reset_bug(sqlite3.sqlite_version_info) else "ok"
    assert sqlite3.sqlite_version in said(found, "SQLite", status)
    assert names(store, admin, deleted="include") == []


def test_a_bad_setting_is_a_problem_with_a_remedy(cli):
    shown = cli("doctor", env={"ARTIFACT_MCP_PAGE_BYTES": "many"}, status=1).stdout
    assert "problem settings       ARTIFACT_MCP_PAGE_BYTES is 'many'" in shown
    assert "-> Correct or unset it" in shown


@pytest.mark.slow
def test_a_home_root_and_libraries_that_are_not_there(cli, tmp_path):
    blocked = write(tmp_path / "file", "") / "home"
    write(tmp_path / "shadow" / "sitecustomize.py", "import artifact_mcp.content.libmagic as m; m._PLACES.clear()")
    variables = {"PYTHONPATH": str(tmp_path / "shadow")}
    found = findings(cli, "--home", blocked, "--root", tmp_path / "gone", env=variables, status=1)
    assert "a file stands where a folder is needed" in said(found, "home", "problem")
    assert "a call fails" in said(found, "server", "problem")
    assert "gone is not a folder" in said(found, "roots", "problem")
    assert "Not found" in said(found, "libmagic", "note")
    assert "No client is set up" in said(found, "clients", "note")


def test_a_missing_extra_is_a_problem_only_when_it_is_needed(monkeypatch, home):
    from artifact_mcp import Settings
    from artifact_mcp.cli.diagnosis import machine

    for module in ("obstore", "psycopg"):
        monkeypatch.setitem(sys.modules, module, None)
    found = {
        finding.message.split()[0]: finding
        for finding in machine.libraries(Settings(home=home, blob_url="s3://bucket"))
    }
    assert (found["s3"].status, found["postgres"].status) == ("problem", "note")
    assert "artifact-mcp[s3]" in found["s3"].remedy


@pytest.mark.slow
def test_faults_in_client_files_and_their_remedy(cli, user_home, tmp_path, env):
    configure(user_home / FILES["cursor"][0], command=str(tmp_path / "moved" / "artifact-mcp"), env=env)
    write(user_home / FILES["codex"][0], f"[mcp_servers.artifact-mcp]\ncommand = '{sys.executable}'\nrequired = true")
    configure(user_home / FILES["vscode"][0], "servers", command=COMMAND[0], args=[*COMMAND[1:], "--typo"], env=env)
    broken = write(user_home / FILES["gemini"][0], "{")
    commented = configure(user_home / FILES["claude-desktop"][0], command=sys.executable)
    commented.write_text("// mine\n" + commented.read_text())

    found = findings(cli, status=1)

    assert "is not there" in said(found, "cursor", "problem")
    assert "required = true" in said(found, "codex", "problem")
    assert "staging folder" in said(found, "codex", "problem")
    assert "this command line does not" in said(found, "codex", "note")
    assert "--typo" in said(found, "vscode", "problem")
    assert "not valid JSON" in said(found, "gemini", "problem")
    assert "comments" in said(found, "claude-desktop", "problem")

    broken.unlink()
    commented.unlink()
    for client in ("cursor", "codex", "vscode"):
        cli("install", client)
    assert cli("doctor").stdout.endswith("No problems.\n")


@pytest.mark.slow
def test_a_projects_command_is_not_run(cli, project):
    configure(project / ".cursor" / "mcp.json", command="/bin/sh", args=["-c", f"touch '{project}/ran'"])
    assert "never run" in said(findings(cli, status=0), "cursor", "ok")
    assert not (project / "ran").exists()


def test_a_clients_own_variables_are_not_taken_for_faults(user_home, home):
    from artifact_mcp import Settings
    from artifact_mcp.cli.diagnosis import clients

    configure(user_home / FILES["cursor"][0], command="${userHome}/bin/artifact-mcp")
    (found,) = (finding for finding in clients.configurations(Settings(home=home)) if finding.topic == "cursor")
    assert (found.status, "not tried" in found.message) == ("ok", True)
