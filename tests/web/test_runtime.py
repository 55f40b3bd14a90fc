import os
import re

import pytest

from artifact_mcp.model import Attachment, Place
from tests.documents import image_bytes
from tests.web.sites import problem

RUN = "/run/v1/artifacts"


@pytest.fixture(params=["manage", "run"])
def api(request, site):
    return site.manage if request.param == "manage" else RUN


@pytest.fixture
def ann(site):
    return site.client("member", "ann")


def listed(response):
    data = response.json()["data"]
    return data if isinstance(data, list) else data["artifacts"]


def names(response):
    return [artifact["name"] for artifact in listed(response)]


def test_an_artifact_in_a_list_and_alone(site, ann, api):
    agent = site.caller("ann", thread_id="chat-1", task_id="job-1", tool_call_id="call-1")
    source = site.save("source.txt", by=agent)
    made = site.save("plan.md", "# Plan", by=agent, description="é" * 300, metadata={"a": 1}, derived_from=[source.id])
    in_list = listed(ann.get(api))[0]
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", in_list["createdAt"])
    assert in_list == {
        "id": made.id,
        "name": "plan.md",
        "type": "text",
        "mime": "text/markdown",
        "description": "é" * 300,
        "summary": "é" * 200,
        "visibility": "context",
        "contextId": "chat-1",
        "taskId": "job-1",
        "toolCallId": "call-1",
        "createdAt": in_list["createdAt"],
        "updatedAt": in_list["createdAt"],
    }
    more = {"allowedAgents": [], "derivedFrom": source.id, "metadata": {"a": 1}}
    assert ann.get(f"{api}/{made.id}").json() == {
        "data": in_list | more | {"parts": [{"kind": "text", "text": "# Plan"}]}
    }
    assert ann.get(f"{api}/{source.id}").json()["data"]["derivedFrom"] is None


def test_pages(site, ann):
    assert ann.get(RUN).json() == {"data": [], "pagination": {"page": 1, "limit": 20, "total": 0, "pages": 0}}
    for number in range(21):
        site.save(f"{number}.txt", by=site.caller("ann"))
    assert ann.get(site.manage).json()["data"]["pagination"] == {"page": 1, "limit": 20, "total": 21, "hasMore": True}
    last = ann.get(site.manage, params={"page": 3, "limit": 7}).json()["data"]
    assert (len(last["artifacts"]), last["pagination"]["hasMore"]) == (7, False)
    second = ann.get(RUN, params={"page": 2})
    assert (names(second), second.json()["pagination"]) == (
        ["0.txt"],
        {"page": 2, "limit": 20, "total": 21, "pages": 2},
    )
    assert names(ann.get(RUN, params={"page": 10**30, "limit": 200})) == []


def test_filters_and_whose_artifacts_are_listed(site, ann):
    site.save("one.txt", by=site.caller("ann", thread_id="chat-1"))
    site.save("two.txt", by=site.caller("ann", thread_id="chat-2"))
    bobs = site.save("bobs.txt", by=site.caller("bob", thread_id="chat-3"))
    assert names(ann.get(site.manage)) == ["bobs.txt", "two.txt", "one.txt"]
    assert names(ann.get(site.manage, params={"userId": "bob"})) == ["bobs.txt"]
    assert names(ann.get(site.manage, params={"conversationId": "chat-2"})) == ["two.txt"]
    assert names(ann.get(site.manage, params={"conversationId": "chat-2", "userId": "bob"})) == []
    assert names(ann.get(RUN)) == ["two.txt", "one.txt"]
    assert names(ann.get(RUN, params={"conversationId": "chat-1"})) == ["one.txt"]
    assert names(ann.get(RUN, params={"conversationId": "chat-3"})) == []
    problem(ann.get(f"{RUN}/{bobs.id}"), 404, "not_found", "Not Found")


def test_a_user_sees_only_its_own_binding(site, ann):
    shared = site.save(by=site.caller("bob", thread_id="bobs-chat"))
    site.store.bindings.bind(site.caller("ann"), shared.id, Attachment(place=Place(thread_id="anns-chat")))
    assert listed(ann.get(RUN))[0]["contextId"] == "anns-chat"
    assert listed(ann.get(site.manage))[0]["contextId"] == "bobs-chat"


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a.json", '\ufeff{"rows": [1, null]}', "data"),
        *[("a.json", text, "text") for text in ("{broken", "NaN", '"\\ud835"', "[" * 5000 + "]" * 5000)],
        ("a.png", image_bytes(), "file"),
        ("a.txt", "é".encode("cp1252"), "file"),
        ("a.txt", b"x" * (2**20 + 1), "file"),
    ],
    ids=lambda value: ascii(value[:8]),
)
def test_parts(site, ann, name, content, kind):
    artifact = site.save(name, content)
    (part,) = ann.get(f"{site.manage}/{artifact.id}").json()["data"]["parts"]
    uri = f"{site.url}/api/v1/artifacts/{artifact.id}/download"
    file = {"name": name, "mimeType": artifact.version.mime_type, "uri": uri}
    assert part == {"kind": kind, kind: {"data": {"rows": [1, None]}, "text": content, "file": file}[kind]}


def test_json_at_the_deepest_that_is_allowed_is_still_data(site, ann):
    depth = site.store.settings.max_sent_json_depth
    text = "[" * depth + "]" * depth
    response = ann.get(f"{site.manage}/{site.save('a.json', text).id}")
    assert f'{{"kind":"data","data":{text}}}' in response.text


@pytest.mark.parametrize("parameters", [{"page": 0}, {"page": "x"}, {"limit": 0}, {"limit": 201}, {"limit": 1.5}])
def test_400_for_a_bad_page_or_limit(ann, api, parameters):
    assert problem(ann.get(api, params=parameters), 400, "bad_request", "Bad Request").startswith(*parameters)


@pytest.mark.parametrize("tail", ["", "/art_1"])
def test_401_and_403_from_the_guard(site, ann, api, tail):
    problem(site.anonymous.get(api + tail), 401, "unauthorized", "Unauthorized")
    problem(ann.get(api + tail, headers={"Origin": "https://other.test"}), 403, "forbidden", "Forbidden")


@pytest.mark.parametrize("tail", ["", "/art_1"])
def test_run_needs_a_user_and_manage_needs_a_member_of_that_project(site, ann, tail):
    problem(site.client("admin").get(RUN + tail), 401, "unauthorized", "Unauthorized")
    problem(site.client("user", "ann").get(site.manage + tail), 403, "forbidden", "Forbidden")
    problem(ann.get(site.manage.replace("default", "other") + tail), 403, "forbidden", "Forbidden")


def test_a_workspace_answers_to_its_tenant_and_project(site, ann):
    site.store.workspaces.update(site.store.local_caller(), site.workspace, tenant=site.workspace, project="web shop")
    assert ann.get(f"/manage/tenants/{site.workspace}/projects/web shop/artifacts").status_code == 200
    assert ann.get(site.manage).status_code == 403


def test_the_cookie_opens_manage(site):
    assert site.browser().get(site.manage).status_code == 200


def test_404_for_the_unknown_and_the_deleted(site, ann, api):
    gone = site.store.lifecycle.delete(site.caller(), site.save(by=site.caller("ann")).id)
    for reference in ("art_1", gone.id, "a/b"):
        problem(ann.get(f"{api}/{reference}"), 404, "not_found", "Not Found")


def test_422_for_an_id_that_nothing_could_have(ann, api):
    problem(ann.get(api, params={"conversationId": "x" * 300}), 422, "unprocessable_entity", "Unprocessable Entity")
    problem(ann.get(f"{api}/%20"), 422, "unprocessable_entity", "Unprocessable Entity")


def test_500_for_content_that_is_lost(site, ann, api):
    artifact = site.save("a.txt", os.urandom(50_000).hex(), by=site.caller("ann"))
    site.blob_file(artifact).unlink()
    problem(ann.get(f"{api}/{artifact.id}"), 500, "internal_server_error", "Internal Server Error")
