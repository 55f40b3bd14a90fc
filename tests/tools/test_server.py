"""The MCP door on a real stdio subprocess."""

import base64
import hashlib
import json
import random
import re
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import jsonschema
import pytest

from tests import documents
from tests.mcp_client import MODERN, Result
from tests.processes import COMMAND, environment, node_tool, run

PORTABLE = [
    "prepare",
    "register",
    "read",
    "search",
    "query",
    "get",
    "put",
    "edit",
    "list",
    "checkout",
    "verify",
    "delete",
]


def walk(node):
    if isinstance(node, dict):
        yield node
        for value in node.values():
            yield from walk(value)


@pytest.mark.parametrize("revision", ["2024-11-05", "2025-06-18", "2025-11-25", MODERN])
def test_a_later_conversation_finds_and_reads_what_was_saved(start_mcp, revision):
    first, pdf = start_mcp(revision=revision), documents.pdf_bytes(["Quarterly figures"])
    assert "artifact_read" in first.greet()["instructions"]
    prepared = first.call("artifact_prepare", displayName="report.pdf", kind="document", description="for the board")
    Path(prepared["outputPath"]).write_bytes(pdf)
    saved = first.call("artifact_register", path=prepared["outputPath"])
    assert (saved["kind"], saved["sizeBytes"], saved["sha256"]) == ("pdf", len(pdf), hashlib.sha256(pdf).hexdigest())
    assert saved["url"] == f"artifact://default/{saved['artifactId']}"
    assert first.close() == 0

    later = start_mcp(revision=revision)
    (hit,) = later.call("artifact_list", query="quarterly")["artifacts"]
    assert (hit["artifactKey"], hit["page"], hit["description"]) == (saved["artifactKey"], 1, "for the board")
    assert later.call("artifact_list", scope="thread")["count"] == 0
    read = later.call("artifact_read", artifactId=hit["artifactKey"], offset=hit["offset"])
    assert (read["projectionKind"], read["pageCount"], read.text.strip()) == ("pdf_text", 1, "Quarterly figures")
    assert base64.b64decode(later.call("artifact_get", artifactKey=hit["artifactId"])["content"]) == pdf
    assert Path(later.call("artifact_checkout", artifactId=hit["artifactId"])["path"]).read_bytes() == pdf


class TestToolList:
    def test_is_small_flat_and_portable(self, mcp):
        tools = mcp.tools()
        assert [tool["name"] for tool in tools] == [f"artifact_{name}" for name in PORTABLE]
        assert len(json.dumps(tools)) < 18_000
        assert len(json.dumps([{**tool, "outputSchema": 0} for tool in tools])) < 13_000
        for node in (node for tool in tools for node in walk(tool)):
            assert not node.keys() & {"$ref", "$defs", "anyOf", "oneOf", "allOf", "format"}
            assert not isinstance(node.get("type"), list)
        assert [tool["name"] for tool in tools if tool["annotations"].get("destructiveHint")] == ["artifact_delete"]

    def test_replies_match_their_output_schemas(self, mcp, project):
        schemas = {tool["name"]: tool.get("outputSchema") for tool in mcp.tools()}
        (project / "a.txt").write_text("words")
        saved = mcp.call("artifact_put", content="words")["artifactId"]
        calls = [
            ("artifact_prepare", {"displayName": "a"}),
            ("artifact_register", {"path": "a.txt", "derivedFrom": [saved]}),
            ("artifact_put", {"content": "words", "artifactId": saved}),
            ("artifact_list", {"query": "words", "limit": 1}),
            ("artifact_list", {"artifactId": saved}),
            ("artifact_search", {"query": "word"}),
            ("artifact_edit", {"artifactId": saved, "append": "!"}),
            ("artifact_register", {"path": ".", "sync": True}),
            ("artifact_verify", {"expected": [saved, "nothing"]}),
            *((f"artifact_{name}", {"artifactId": saved}) for name in ("read", "get", "checkout", "delete")),
        ]
        for name, arguments in calls:
            result = mcp.call(name, **arguments)
            if name in ("artifact_read", "artifact_get"):
                assert (schemas[name], result.raw.get("structuredContent")) == (None, None)
            else:
                assert result.raw["structuredContent"] == result.header
                jsonschema.validate(result.header, schemas[name])

    def test_dotted_names_on_request_and_both_spellings_callable(self, start_mcp):
        mcp = start_mcp("--tool-names", "dotted", PAGE_BYTES=2000)
        tools = mcp.tools()
        dotted = [tool["name"] for tool in tools if "." in tool["name"]]
        assert dotted == [
            "artifact.get",
            "artifact.put",
            "artifact.list",
        ]
        assert not re.search("artifact_(get|put|list)", json.dumps([tools, mcp.greeting]))
        key = mcp.call("artifact_put", content="x" * 5000)["artifactKey"]
        assert all(mcp.call(name, artifact_key=key)["truncated"] for name in ("artifact.get", "artifact_get"))

    def test_read_only_and_a_choice_of_tools(self, start_mcp, env):
        reader, chosen = start_mcp("--read-only"), start_mcp("--tools", "artifact.put,artifact_list")
        assert [tool["name"] for tool in reader.tools()] == [
            f"artifact_{name}" for name in ("read", "search", "query", "get", "list", "verify")
        ]
        assert [tool["name"] for tool in chosen.tools()] == ["artifact_put", "artifact_list"]
        assert reader.refusal("artifact.put", content="x")["reason"] == "forbidden"
        assert chosen.refusal("artifact_delete", artifactId="x")["reason"] == "forbidden"
        assert "no tool 'nope'" in run("--tools", "nope", env=env, status=1, input="").stderr


class TestArguments:
    def test_what_clients_mangle_is_accepted(self, mcp):
        source = mcp.call("artifact_put", content=12345, filename=None, kind="", wait_for_previous=True)
        for derived in (json.dumps([source["artifactId"]]), source["artifactKey"]):
            saved = mcp.call("artifact_put", content="x", derived_from=derived, ttlSeconds="3600", encoding="UTF8")
            assert mcp.call("artifact_list", artifactId=saved["artifactId"])["derivedFrom"] == [source["artifactId"]]
        assert (
            mcp.call("artifact_read", artifact_id=source["artifactId"], offset="1", maxBytes=2.0, asImage="false").text
            == "23"
        )

    @pytest.mark.parametrize(
        "form", ["+//+/w==", "+//+\r\n/w==\n", "+//+/w", "-__-_w", "data:application/x-a;base64,+//+/w=="]
    )
    def test_base64_in_any_usual_form(self, mcp, form):
        saved = mcp.call("artifact_put", content=form, encoding="base64")
        assert mcp.call("artifact_get", artifactKey=saved["artifactKey"])["content"] == "+//+/w=="

    def test_bad_input_is_named_and_stores_nothing(self, start_mcp, project):
        mcp = start_mcp(MAX_FILE_BYTES=100, QUOTA_BYTES=50)
        (project / "large").write_bytes(b"x" * 101)
        for tool, arguments, error, reason, mention in [
            ("put", {"content": "x", "filenme": "a"}, "invalid_input", "invalid_argument", "Did you mean filename?"),
            ("put", {"content": ""}, "invalid_input", "invalid_argument", "content"),
            (
                "put",
                {"content": "ab*d", "encoding": "base64"},
                "invalid_input",
                "invalid_argument",
                "'*' at position 2",
            ),
            ("put", {"content": "x", "encoding": "hex"}, "invalid_input", "invalid_argument", "base64"),
            ("put", {"content": "x" * 51}, "artifact_failed", "quota_exceeded", "quota"),
            ("get", {}, "invalid_input", "invalid_argument", "artifactKey is required"),
            ("get", {"artifactKey": "no/such-key"}, "artifact_failed", "not_found", "no/such-key"),
            ("list", {"limit": "many"}, "invalid_input", "invalid_argument", "limit"),
            ("list", {"kind": "sculpture"}, "invalid_input", "invalid_argument", "spreadsheet"),
            ("register", {"path": "absent"}, "invalid_input", "file_not_found", "absent"),
            ("register", {"path": "large"}, "invalid_input", "file_too_large", "100 bytes"),
            ("register", {"path": __file__}, "invalid_input", "outside_allowed_roots", str(project)),
            ("register", {"path": "."}, "invalid_input", "not_regular_file", "folder"),
        ]:
            refusal = mcp.refusal(f"artifact_{tool}", **arguments)
            assert (refusal["error"], refusal["reason"]) == (error, reason)
            assert mention in refusal["message"]
        assert mcp.request("tools/call", {"name": "nope"})["error"]["code"] == -32602
        mcp.write("{not json")
        assert mcp.call("artifact_list")["count"] == 0

    def test_meta_names_the_thread_and_turn(self, start_mcp, store, admin):
        mcp = start_mcp()
        meta = {f"artifact-mcp/{name}Id": name for name in ("thread", "turn", "message", "toolCall", "task")}
        saved = mcp.call("artifact_put", meta, content="x")
        mcp.call("artifact_put", meta | {"artifact-mcp/turnId": "next"}, content="y")
        place = store.artifacts.summary(admin, saved["artifactId"]).bindings[0].place
        assert (place.thread_id, place.message_id, place.tool_call_id, place.task_id) == (
            "thread",
            "message",
            "toolCall",
            "task",
        )
        counts = [mcp.call("artifact_list", meta, scope=scope)["count"] for scope in ("turn", "thread", "folder")]
        assert (counts, mcp.call("artifact_list", scope="turn")["count"]) == ([1, 2, 2], 0)


class TestPaging:
    @pytest.mark.parametrize("text", ["plain " * 20_000, '"\\\n\x01界🙂' * 9_000], ids=["plain", "escapes"])
    def test_no_reply_passes_page_bytes_and_pages_join(self, mcp, text):
        key = mcp.call("artifact_put", content=text, filename="界" * 1000)["artifactKey"]
        got, read = (
            mcp.pages("artifact_get", artifactKey=key, maxBytes=10**9),
            mcp.pages("artifact_read", artifactId=key),
        )
        assert "".join(page["content"] for page in got) == "".join(page.text for page in read) == text
        assert 29_000 < max(page.text_bytes for page in got + read) <= 30_000

    def test_base64_pages_join_as_text(self, mcp):
        encoded = base64.b64encode(random.Random(1).randbytes(70_001)).decode()
        key = mcp.call("artifact_put", content=encoded, encoding="base64")["artifactKey"]
        for size in (10_000, None):
            pages = mcp.pages("artifact_get", artifactKey=key, maxBytes=size)
            assert "".join(page["content"] for page in pages) == encoded
            assert max(page.text_bytes for page in pages) <= 30_000

    def test_text_that_turns_out_not_to_be_utf8_is_base64_from_the_first_page(self, mcp, project):
        (project / "a.txt").write_bytes(b"a" * 70_000 + b"\xe9")
        key = mcp.call("artifact_register", path="a.txt")["artifactKey"]
        first = mcp.call("artifact_get", artifactKey=key)
        assert (first["encoding"], "artifact_read" in first["notice"]) == ("base64", True)
        assert mcp.refusal("artifact_get", artifactKey=key, encoding="utf-8")["error"] == "invalid_input"

    def test_the_unlisted_dotted_get_is_whole_and_has_twins(self, mcp, project):
        saved = mcp.call("artifact.put", content="x" * 100_000, content_type="text/markdown")
        got = mcp.call("artifact.get", artifact_key=saved["artifact_key"])
        assert (len(got["content"]), got["content_type"], got["nextOffset"]) == (100_000, "text/markdown", None)
        assert "created_at" in mcp.call("artifact.list")["artifacts"][0]
        assert "created_at" not in mcp.call("artifact_list")["artifacts"][0]
        (project / "large.txt").write_bytes(b"x" * (16 * 2**20 + 1))
        key = mcp.call("artifact_register", path="large.txt")["artifactKey"]
        assert "maxBytes" in mcp.refusal("artifact.get", artifact_key=key)["message"]

    def test_lists_versions_and_matches_are_cut_to_fit_and_go_on(self, start_mcp):
        mcp = start_mcp(PAGE_BYTES=2000)
        ids = [mcp.call("artifact_put", content="the needle is here\n" * 30)["artifactId"] for _ in range(20)]
        for _ in range(19):
            mcp.call("artifact_put", content="the needle is here\n" * 30, artifactId=ids[0])
        for arguments, field in (
            ({}, "artifacts"),
            ({"query": "needle"}, "artifacts"),
            ({"artifactId": ids[0]}, "versions"),
        ):
            pages = [mcp.call("artifact_list", **arguments)]
            while pages[-1]["truncated"]:
                pages.append(mcp.call("artifact_list", cursor=pages[-1]["nextCursor"], **arguments))
            seen = [entry.get("versionId") or entry["artifactId"] for page in pages for entry in page[field]]
            assert (len(seen), len(set(seen))) == (20, 20)
            assert max(page.text_bytes for page in pages) <= 2000
        pages = mcp.pages("artifact_read", artifactId=ids[0], find="needle")
        assert [match["offset"] for page in pages for match in page["matches"]] == list(range(4, 570, 19))
        assert max(page.text_bytes for page in pages) <= 2000


@pytest.mark.parametrize(("revision", "not_found"), [("2025-11-25", -32002), (MODERN, -32602)])
def test_artifacts_are_resources(start_mcp, store, admin, revision, not_found):
    mcp = start_mcp(revision=revision)
    picture = documents.image_bytes()
    uris = [
        store.ingest.put(admin, content).uri for content in ("note", picture, "x" * 2**20, b"\xff" * 2**20, *"y" * 100)
    ]
    first = mcp.request("resources/list")["result"]
    second = mcp.request("resources/list", {"cursor": first["nextCursor"]})["result"]
    assert [resource["uri"] for resource in first["resources"] + second["resources"]] == uris[::-1]
    note, image, long, blob = (mcp.request("resources/read", {"uri": uri})["result"]["contents"] for uri in uris[:4])
    assert (note[0]["text"], base64.b64decode(image[0]["blob"])) == ("note", picture)
    for contents in (long, blob):
        assert (contents[-1]["text"][:9], len(json.dumps(contents)) < 2**20) == ("Truncated", True)
    assert mcp.request("resources/read", {"uri": "artifact://default/art_none"})["error"]["code"] == not_found


def test_a_long_register_reports_progress_and_blocks_nothing(start_mcp, project):
    mcp = start_mcp()
    with (project / "large.bin").open("wb") as file:
        file.truncate(256 * 2**20)
    mcp.call("artifact_list")
    arguments = {"name": "artifact_register", "arguments": {"path": "large.bin"}, "_meta": {"progressToken": "p"}}
    register = mcp.send("tools/call", arguments)
    assert mcp.receive()["method"] == "notifications/progress"
    assert mcp.call("artifact_list")["count"] == 0
    assert Result(mcp.wait(register)["result"])["sizeBytes"] == 256 * 2**20
    done = [message["params"]["progress"] for message in mcp.notifications]
    assert (done == sorted(set(done)), done[-1]) == (True, 256 * 2**20)


@pytest.mark.slow
def test_eight_servers_that_start_together_on_an_empty_home_lose_nothing(start_mcp, open_store):
    servers = [start_mcp() for _ in range(8)]
    for server in servers:
        server.greet()
    contents = {(index, n): f"{index}-{n} " * (1 if n % 2 else 20_000) for index in range(8) for n in range(2)}
    saved = {}
    for round_ in range(10):
        sent = {
            key: servers[key[0]].send(
                "tools/call", {"name": "artifact_put", "arguments": {"content": f"{round_}{text}"}}
            )
            for key, text in contents.items()
        }
        for key, request in sent.items():
            saved[Result(servers[key[0]].wait(request)["result"])["artifactId"]] = f"{round_}{contents[key]}"
    assert [server.log() for server in servers] == [""] * 8
    store = open_store()
    assert len(saved) == 160
    assert {saved_id: store.fetcher.fetch(store.local_caller(), saved_id).content for saved_id in saved} == saved


def test_a_newer_catalog_is_refused_untouched(start_mcp, env, home):
    run("put", "-", "--name", "a.txt", env=env, input="a")
    with closing(sqlite3.connect(home / "catalog.db", isolation_level=None)) as catalog:
        catalog.execute("INSERT INTO migrations VALUES (999)")
    before = (home / "catalog.db").read_bytes()
    mcp = start_mcp()
    assert mcp.refusal("artifact_put", content="x")["reason"] == "incompatible_store"
    mcp.close()
    assert "newer artifact-mcp" in run("check", env=env, status=1).stderr
    assert (home / "catalog.db").read_bytes() == before


@pytest.mark.external
def test_the_official_inspector_lists_and_calls_the_tools(env, tmp_path):
    inspector, variables = node_tool("mcp-inspector")
    server = [str(Path(COMMAND[0]).with_name("artifact-mcp")), "-e", f"ARTIFACT_MCP_HOME={env['ARTIFACT_MCP_HOME']}"]

    def inspect(*arguments):
        command = [inspector, "--cli", *server, "--method", *arguments]
        variables["HOME"] = str(tmp_path)
        return json.loads(subprocess.run(command, env=environment(variables), capture_output=True, check=True).stdout)

    assert len(inspect("tools/list")["tools"]) == 12
    saved = Result(inspect("tools/call", "--tool-name", "artifact_put", "--tool-arg", "content=inspected"))
    read = inspect("tools/call", "--tool-name", "artifact_read", "--tool-arg", f"artifactId={saved['artifactId']}")
    assert Result(read).text == "inspected"
