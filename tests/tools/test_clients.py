"""What real clients and their models send, and need."""

import json
import os

import jsonschema
import pytest

from tests import documents
from tests.mcp_client import MODERN


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """A user's home, and two projects in it."""
    user = tmp_path / "user"
    for name in ("one", "two é", ".ssh"):
        (user / name).mkdir(parents=True)
        (user / name / "a.txt").write_text(name, encoding="utf-8")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(user))
    return user, user / "one", user / "two é"


@pytest.mark.parametrize("revision", ["2025-11-25", MODERN])
def test_a_server_started_in_the_home_folder_takes_the_clients_roots(start_mcp, folders, home, revision):
    user, one, two = folders
    mcp = start_mcp(revision=revision, cwd=user, capabilities={"roots": {"listChanged": True}}, ROOTS="")
    too_wide = [user, user / ".ssh", user / "${workspaceFolder}", home / "staging"]
    mcp.roots = [*(folder.as_uri() for folder in too_wide), "file://elsewhere/share", one.as_uri()]

    assert mcp.call("artifact_read", path="a.txt").text == "one"
    assert mcp.call("artifact_register", path=str(one / "a.txt"))["displayName"] == "a.txt"
    assert mcp.call("artifact_list")["artifacts"][0]["folder"] == str(one)
    assert "a.txt" in mcp.refusal("artifact_register", path="aa.txt")["message"]
    assert mcp.refusal("artifact_read", path=str(two / "a.txt"))["reason"] == "outside_allowed_roots"

    mcp.roots = [two.as_uri()]
    if revision != MODERN:
        mcp.write(json.dumps({"jsonrpc": "2.0", "method": "notifications/roots/list_changed"}))
        mcp.request("ping")
    assert mcp.call("artifact_read", path="a.txt").text == "two é"
    assert mcp.refusal("artifact_read", path=str(one / "a.txt"))["reason"] == "outside_allowed_roots"


def test_roots_in_the_settings_are_not_widened_by_the_client(start_mcp, folders):
    mcp = start_mcp(capabilities={"roots": {}})
    mcp.roots = [folders[1].as_uri()]
    assert mcp.refusal("artifact_read", path=str(folders[1] / "a.txt"))["reason"] == "outside_allowed_roots"


def test_a_variable_that_was_not_filled_in_is_no_root(start_mcp, folders, monkeypatch):
    _, one, two = folders
    (one / "${workspaceFolder}").mkdir()
    (one / "${workspaceFolder}" / "a.txt").write_text("planted")
    monkeypatch.setattr("tests.processes._OURS", ("ARTIFACT_MCP_",))
    monkeypatch.setenv("CLAUDE_PROJECT_DIR", "${workspaceFolder}")
    by_default = start_mcp("stdio", "${user_config.folders}", cwd=one, ROOTS="")
    by_variable = start_mcp(cwd=one, ROOTS=os.pathsep.join(["${workspaceFolder}", "${env:NAME}", str(two)]))
    assert [server.call("artifact_read", path="a.txt").text for server in (by_default, by_variable)] == ["one", "two é"]


def test_zeros_and_sister_spellings(start_mcp, project):
    mcp = start_mcp()  # It counts what the store holds.
    saved = mcp.call("artifact_put", content="a,b", displayName="x", mimeType="text/csv", ttlSeconds=0)
    assert (saved["filename"], saved["contentType"]) == ("x", "text/csv")
    assert mcp.call("artifact_put", content="# a", kind=" Markdown\n")["filename"] == "content.md"
    assert mcp.call("artifact_put", content="b", artifact_key=saved["artifactKey"])["artifactId"] == saved["artifactId"]
    (project / "a").write_text("a")
    registered = mcp.call("artifact_register", path="a", filename="b", contentType="text/csv", ttlSeconds="0")
    assert (registered["displayName"], registered["mimeType"]) == ("b", "text/csv")
    assert mcp.call("artifact_prepare", filename="c.txt")["displayName"] == "c.txt"
    assert mcp.call("artifact_list", limit=0, kind=" text ", displayName="content")["count"] == 1
    assert mcp.call("artifact_read", artifactId=saved["artifactId"], maxBytes=0, pages=[]).text == "b"
    assert mcp.call("artifact_get", artifactId=saved["artifactId"], max_bytes=0)["content"] == "b"
    assert mcp.call("artifact_search", query="content", limit=0)["hits"]
    assert "twice" in mcp.refusal("artifact_put", content="a", filename="a", displayName="b")["message"]


def test_an_error_fits_every_output_schema_and_four_tools_are_always_loaded(mcp):
    error, tools = mcp.refusal("artifact_delete", artifactId="none").header, mcp.tools()
    for tool in tools:
        jsonschema.validate(error, tool.get("outputSchema", {}))
    loaded = [tool["name"] for tool in tools if tool.get("_meta", {}).get("anthropic/alwaysLoad")]
    assert loaded == ["artifact_register", "artifact_read", "artifact_search", "artifact_put"]


def test_a_mentioned_pdf_or_picture_comes_with_words(mcp, project):
    (project / "a.pdf").write_bytes(documents.pdf_bytes(["Quarterly figures"]))
    (project / "a.png").write_bytes(documents.image_bytes())
    for name, words in (("a.pdf", "Quarterly figures"), ("a.png", "image/png")):
        saved = mcp.call("artifact_register", path=name)
        blob, note = mcp.request("resources/read", {"uri": saved["url"]})["result"]["contents"]
        assert "blob" in blob
        assert f"artifact_read with artifactId {saved['artifactId']}" in note["text"]
        assert words in note["text"]
