"""Every route and every tool, as every role, in its own workspace and in a foreign one.

Ann, a user, owns the artifact and its thread, and takes part in a task and a hiring that Bot provides.
"""

import re
from types import SimpleNamespace

import pytest

from artifact_mcp.model import Draft
from artifact_mcp.store.deliverables.deliveries import Item
from artifact_mcp.tools.server.registry import CHAT_TOOLS, TOOLS

CALLERS = {
    "owner": {"role": "user", "user": "ann"},
    "provider": {"role": "user", "user": "bot"},
    "stranger": {"role": "user", "user": "eve"},
    "reader": {"role": "member", "user": "rey", "read_only": True},
    "member": {"role": "member", "user": "meg"},
    "admin": {"role": "admin", "user": "ada"},
}
BATCH = {"artifacts": [{"artifact_type": "text", "name": "a.txt", "content": "a"}]}
FILE = {"files": {"file": ("a.txt", b"a")}}
LINK = "/api/artifacts/download?userId=ann&conversationStateId=chat&path=hidden-name.txt"

# The statuses are in the order of CALLERS: first in Ann's workspace, then for the same users in another.
ROUTES = [
    ("GET", "{manage}", {}, "403 403 403 200 200 200", "403 403 403 403 403 403"),
    ("GET", "{manage}/{id}", {}, "403 403 403 200 200 200", "403 403 403 403 403 403"),
    ("GET", "/run/v1/artifacts", {}, "200 200 200 200 200 200", "200 200 200 200 200 200"),
    ("GET", "/run/v1/artifacts/{id}", {}, "200 404 404 404 404 404", "404 404 404 404 404 404"),
    ("GET", LINK, {}, "200 403 403 403 403 403", "404 403 403 403 403 403"),
    ("GET", "/api/v1/artifacts", {}, "200 200 200 200 200 200", "200 200 200 200 200 200"),
    ("POST", "/api/v1/artifacts", FILE, "201 201 201 403 201 201", "201 201 201 403 201 201"),
    ("POST", "/api/v1/artifacts", FILE | {"data": "version"}, "201 404 404 403 201 201", "404 404 404 403 404 404"),
    ("POST", "/api/v1/artifacts", FILE | {"data": "thread"}, "201 403 403 403 201 201", "201 201 201 403 201 201"),
    ("GET", "/api/v1/artifacts/{id}", {}, "200 404 404 200 200 200", "404 404 404 404 404 404"),
    ("GET", "/api/v1/artifacts/{id}/download", {}, "200 404 404 200 200 200", "404 404 404 404 404 404"),
    ("HEAD", "/api/v1/artifacts/{id}/download", {}, "200 404 404 200 200 200", "404 404 404 404 404 404"),
    ("DELETE", "/api/v1/artifacts/{id}", {}, "204 404 404 403 204 204", "404 404 404 403 404 404"),
    ("POST", "/api/v1/artifacts/{id}/restore", {}, "200 404 404 403 200 200", "404 404 404 403 404 404"),
    (
        "PATCH",
        "/api/v1/artifacts/{id}",
        {"json": {"description": "d"}},
        "200 404 404 403 200 200",
        "404 404 404 403 404 404",
    ),
    ("POST", "/api/v1/artifacts/{id}/shares", {}, "201 404 404 403 201 201", "404 404 404 403 404 404"),
    ("GET", "/api/v1/artifacts/{id}/shares", {}, "200 404 404 200 200 200", "404 404 404 404 404 404"),
    ("DELETE", "/api/v1/shares/{share}", {}, "204 404 404 403 204 204", "404 404 404 403 404 404"),
    ("GET", "/api/v1/artifacts/{delivered}", {}, "200 200 404 200 200 200", "404 404 404 404 404 404"),
    ("DELETE", "/api/v1/artifacts/{delivered}", {}, "403 204 404 403 204 204", "404 404 404 403 404 404"),
    *[
        row
        for work in ("/api/v1/tasks/job", "/api/v1/hirings/job")
        for row in [
            ("GET", work, {}, "200 200 403 200 200 200", "404 404 404 404 404 404"),
            ("PUT", work, {"json": {"provider": "eve"}}, "403 403 403 403 403 200", "403 403 403 403 403 200"),
            ("GET", work + "/artifacts", {}, "200 200 403 200 200 200", "404 404 404 404 404 404"),
            ("POST", work + "/artifacts", {"json": BATCH}, "403 201 403 403 403 403", "404 404 404 404 404 404"),
        ]
    ],
    ("POST", "/api/v1/hirings/job/result", {"json": {"output": BATCH}}, "403 201 403 403 403 403", "404 " * 6),
    ("GET", "/api/v1/agents/bot", {}, "200 200 200 200 200 200", "404 404 404 404 404 404"),
    ("PUT", "/api/v1/agents/bot", {"json": {"agent": {}}}, "403 200 403 403 403 200", "403 200 403 403 403 200"),
    ("GET", "/metrics", {}, "403 403 403 403 403 200", "403 403 403 403 403 200"),
]

# ok, not_found (gone), forbidden (no) and outside_allowed_roots or sensitive_file (off).
TOOL_CALLS = [
    ("artifact_prepare", {"displayName": "a.txt"}, "ok ok ok no ok ok", "ok ok ok no ok ok"),
    ("artifact_register", {"path": "{staged}"}, "ok off off no off off", "off off off no off off"),
    ("artifact_put", {"content": "a"}, "ok ok ok no ok ok", "ok ok ok no ok ok"),
    ("artifact_put", {"content": "a", "artifactId": "{id}"}, "ok gone gone no ok ok", "gone gone gone no gone gone"),
    ("artifact_put", {"content": "a", "derivedFrom": "{id}"}, "ok gone gone no ok ok", "gone gone gone no gone gone"),
    (
        "artifact_put",
        {"content": "a", "artifactId": "{delivered}"},
        "no ok gone no no no",
        "gone gone gone no gone gone",
    ),
    ("artifact_read", {"artifactId": "{id}"}, "ok gone gone ok ok ok", "gone " * 6),
    ("artifact_search", {"query": "hidden"}, "ok " * 6, "ok " * 6),
    ("artifact_search", {"query": "hidden", "artifactId": "{id}"}, "ok gone gone ok ok ok", "gone " * 6),
    ("artifact_query", {"artifactId": "{id}"}, "ok gone gone ok ok ok", "gone " * 6),
    ("artifact_edit", {"artifactId": "{id}", "append": "a"}, "ok gone gone no ok ok", "gone gone gone no gone gone"),
    ("artifact_get", {"artifactKey": "{key}"}, "ok gone gone ok ok ok", "gone " * 6),
    ("artifact_list", {}, "ok " * 6, "ok " * 6),
    ("artifact_list", {"query": "hidden"}, "ok " * 6, "ok " * 6),
    ("artifact_list", {"artifactId": "{id}"}, "ok gone gone ok ok ok", "gone " * 6),
    ("artifact_checkout", {"artifactId": "{id}"}, "ok gone gone ok ok ok", "gone " * 6),
    ("artifact_verify", {"expected": "{id}"}, "ok " * 6, "ok " * 6),
    ("artifact_show", {"artifactId": "{id}"}, "ok gone gone ok ok ok", "gone " * 6),
    ("artifact_view", {"address": "/artifacts/{id}"}, "ok gone gone ok ok ok", "gone " * 6),
    ("artifact_pick", {}, "ok ok ok no ok ok", "ok ok ok no ok ok"),
    ("artifact_upload", {"step": "start", "name": "a"}, "ok ok ok no ok ok", "ok ok ok no ok ok"),
    ("artifact_delete", {"artifactId": "{id}"}, "ok gone gone no ok ok", "gone gone gone no gone gone"),
]
OUTCOMES = {"not_found": "gone", "forbidden": "no", "outside_allowed_roots": "off", "sensitive_file": "off"}


def scenes(site):
    """For each caller, at home and abroad: a new workspace with Ann's things in it, and that caller's client."""
    store, first = site.store, site.workspace
    for is_foreign in (False, True):
        for name, options in CALLERS.items():
            site.workspace = f"{first}-{name}-{is_foreign}"
            ann, bot = site.caller("ann", thread_id="chat"), site.caller("bot")
            for kind in ("task", "hiring"):
                store.tasks.declare(ann, kind, "job", "bot", ["ann"])
            store.agents.declare(bot, "bot", {})
            artifact = site.save("hidden-name.txt", "hidden-text", by=ann)
            note = Item(artifact_type="text", name="note.txt", content="note")
            staged = store.staging.prepare(ann, Draft(name="staged.txt")).path
            staged.write_text("staged")
            values = {
                "id": artifact.id,
                "key": artifact.key,
                "delivered": store.deliverables.deliver(bot, "task", "job", [note]).artifacts[0].id,
                "manage": f"/manage/tenants/default/projects/{site.workspace}/artifacts",
                "staged": staged,
                "share": store.shares.create(ann, artifact.id).id,
            }
            yield SimpleNamespace(
                client=site.client(**options, workspace=site.workspace + "-other" * is_foreign),
                values=values,
                is_foreign=is_foreign,
                may_see=not is_foreign and name not in ("provider", "stranger"),
                before=site.saved(),
            )


def check_nothing_crossed(site, scene, reply, asked, succeeded):
    if not scene.may_see:
        assert "hidden-text" not in reply
        assert "hidden-name" not in reply or "hidden-name" in asked
    if scene.is_foreign or not succeeded:
        assert site.saved() == scene.before


@pytest.mark.parametrize(
    ("method", "path", "request_parts", "at_home", "abroad"), ROUTES, ids=lambda value: str(value)[:40]
)
def test_routes(site, method, path, request_parts, at_home, abroad):
    statuses = []
    for scene in scenes(site):
        fields = {"version": {"artifact_id": scene.values["id"]}, "thread": {"thread_id": "chat"}}
        parts = request_parts | {"data": fields.get(request_parts.get("data"))}
        response = scene.client.request(method, path.format(**scene.values), **parts)
        statuses.append(str(response.status_code))
        check_nothing_crossed(site, scene, response.text, path, response.is_success)
    assert statuses == f"{at_home} {abroad}".split()


@pytest.mark.parametrize(("tool", "arguments", "at_home", "abroad"), TOOL_CALLS, ids=lambda value: str(value)[:40])
def test_tools(site, tool, arguments, at_home, abroad):
    outcomes = []
    for scene in scenes(site):
        given = {name: value.format(**scene.values) for name, value in arguments.items()}
        result = scene.client.attempt(tool, **given)
        outcomes.append(OUTCOMES.get(result["reason"], result["reason"]) if result.is_error else "ok")
        check_nothing_crossed(site, scene, str(result.raw), str(given), not result.is_error)
    assert outcomes == f"{at_home} {abroad}".split()


def test_the_tables_leave_nothing_out(site):
    assert {row[0] for row in TOOL_CALLS} == {tool.portable_name for tool in (*TOOLS, *CHAT_TOOLS)}
    tried = [f"{method} {path.partition('?')[0]}".replace("{manage}", site.manage) for method, path, *_ in ROUTES]
    for path, methods in site.anonymous.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            if operation.get("security") != [] and path not in ("/mcp", "/rpc"):
                pattern = f"{method.upper()} " + re.sub(r"\{\w+\}", "[^/]+", path)
                assert any(re.fullmatch(pattern, request) for request in tried), pattern
