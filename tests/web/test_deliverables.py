import base64
import hashlib
import json
import os
import re

import pytest

from tests.documents import image_bytes
from tests.web.sites import failure

TABLE = b"city,visits\nOslo,3\n"
NOTE = {"artifact_type": "text", "name": "note.txt", "content": "hello"}
CODE = {"artifact_type": "code_block", "name": "count.py", "language": "python", "content": "print(len([]))\n"}
REPORT = {"artifact_type": "markdown", "name": "Visit Report.md", "content": "# Visits\n\nThree."}
HIRING = "/api/v1/hirings/job-1"


def encoded(data):
    return base64.b64encode(data).decode()


@pytest.fixture
def provider(site):
    for kind in ("tasks", "hirings"):
        parties = {"provider": "bot", "participants": ["ann"]}
        assert site.client("admin").put(f"/api/v1/{kind}/job-1", json=parties).status_code == 200
    return site.with_headers({"X-API-Key": site.token("user", "bot")})


@pytest.fixture(params=["tasks", "hirings"])
def path(request):
    return f"/api/v1/{request.param}/job-1/artifacts"


def test_a_code_block(site, provider, path):
    response = provider.post(path, json={"artifacts": [CODE]})
    assert (response.status_code, set(response.json())) == (201, {"data", "meta"})
    assert response.json()["data"]["count"] == 1
    (made,) = response.json()["data"]["artifacts"]
    expected = {
        "artifact_type": "code_block",
        "name": "count.py",
        "language": "python",
        "file_size": None,
        "content_type": None,
        "has_content": True,
        "download_url": f"/api/v1/artifacts/{made['id']}/download",
    }
    assert made.items() >= expected.items()
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", made["inserted_at"])

    participant = site.client("user", "ann")
    assert participant.get(path).json()["data"]["artifacts"] == [made]
    assert participant.get(f"/api/v1/artifacts/{made['id']}").json()["data"].items() >= made.items()
    assert participant.get(made["download_url"]).text == CODE["content"]


def test_a_file_in_base64(provider, path):
    item = {"artifact_type": "file", "name": "visits.csv", "content_type": "text/csv", "content": encoded(TABLE)}
    (made,) = provider.post(path, json={"artifacts": [item]}).json()["data"]["artifacts"]
    assert (made["file_size"], made["content_type"]) == (len(TABLE), "text/csv")
    assert made["sha256"] == hashlib.sha256(TABLE).hexdigest()
    download = provider.get(made["download_url"])
    assert (download.status_code, download.content) == (200, TABLE)
    assert download.headers["content-type"].startswith("text/csv")
    assert download.headers["content-disposition"] == 'attachment; filename="visits.csv"'


def test_all_nine_types_in_one_request_keep_their_order(provider, path):
    contents = {
        "code_block": "x = 1",
        "markdown": "# Title",
        "html": "<p>Hello</p>",
        "file": encoded(TABLE),
        "diff": "--- a\n+++ b\n",
        "image": encoded(image_bytes()),
        "json": '{"score":  0.5}',
        "text": "plain",
        "link": "https://example.test/paper?page=2",
    }
    items = [{"artifact_type": name, "name": f"The {name}", "content": content} for name, content in contents.items()]
    assert provider.post(path, json={"artifacts": items}).json()["data"]["count"] == 9
    listed = provider.get(path).json()["data"]["artifacts"]
    assert [delivered["artifact_type"] for delivered in listed] == list(contents)
    for delivered, (name, content) in zip(listed, contents.items(), strict=True):
        inline = provider.get(f"/api/v1/artifacts/{delivered['id']}").json()["data"]["content"]
        download = provider.get(delivered["download_url"]).content
        is_binary = name in ("file", "image")
        assert (inline, download) == ((None, base64.b64decode(content)) if is_binary else (content, content.encode()))


def test_fifty_is_the_most(site, provider, path):
    assert "50" in failure(provider.post(path, json={"artifacts": [NOTE] * 51}), 422, "invalid_argument")["message"]
    assert site.saved() == []
    assert provider.post(path, json={"artifacts": [NOTE] * 50}).json()["data"]["count"] == 50
    first = provider.get(path, params={"limit": 49}).json()["data"]
    rest = provider.get(path, params={"cursor": first["next_cursor"]}).json()["data"]
    assert len({delivered["id"] for delivered in first["artifacts"] + rest["artifacts"]}) == 50


@pytest.mark.parametrize(
    ("item", "says"),
    [
        (NOTE | {"artifact_type": "video"}, "artifact_type"),
        ({"name": "a", "content": "b"}, "artifact_type"),
        ({"artifact_type": "text", "content": "b"}, "name"),
        ({"artifact_type": "text", "name": "a"}, "content"),
        (NOTE | {"content": 7}, "artifacts[1].content: "),
        (NOTE | {"content": {"a": 1}}, "must be a string"),
        (NOTE | {"content": "half \ud835"}, "surrogate"),
        (NOTE | {"artifact_type": "file", "content": "not base64!"}, "base64"),
        (NOTE | {"artifact_type": "image", "content": encoded(b"words")}, "not an image"),
        (NOTE | {"artifact_type": "link", "content": "javascript:alert(1)"}, "http"),
        ("just text", "a JSON object"),
    ],
)
def test_one_bad_item_fails_its_batch_and_is_named(site, provider, item, says):
    response = provider.post(HIRING + "/artifacts", content=json.dumps({"artifacts": [NOTE, item, NOTE]}))
    error = failure(response, 422, "invalid_argument")
    assert error["message"].startswith("artifacts[1]")
    assert says in error["message"]
    assert error["details"]["index"] == 1
    assert site.saved() == []


@pytest.mark.parametrize(
    ("body", "says"),
    [
        (b"", "not valid JSON"),
        (b'{"artifacts": [', "line 1 column 16"),
        (b'{"a": "\xff"}', "Unicode"),
        (b"[]", "object"),
        (b"{}", "artifacts"),
        (b'{"artifacts": []}', "at least 1"),
        (b"[" * 100_000, "deep"),
        (b'{"a":' + b"[" * 300 + b"]" * 300 + b"}", "deep"),
        (b'{"a":' + b"1" * 5000 + b"}", "digits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_body(provider, body, says):
    assert says in failure(provider.post(HIRING + "/artifacts", content=body), 422, "invalid_argument")["message"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_body_as_an_editor_saved_it(provider, encoding):
    body = json.dumps({"artifacts": [NOTE | {"name": "é.txt"}]}, ensure_ascii=False).encode(encoding)
    assert provider.post(HIRING + "/artifacts", content=body).json()["data"]["artifacts"][0]["name"] == "é.txt"


def test_the_largest_file_fits_as_wrapped_base64(provider):
    for size, status in ((6 * 2**20, 201), (6 * 2**20 + 1, 413)):
        item = NOTE | {"artifact_type": "file", "content": base64.encodebytes(bytes(size)).decode()}
        assert provider.post(HIRING + "/artifacts", json={"artifacts": [item]}).status_code == status


def test_only_the_provider_delivers_and_only_parties_read(site, provider, path):
    (made,) = provider.post(path, json={"artifacts": [NOTE]}).json()["data"]["artifacts"]
    stranger = site.client("user", "eve")
    for other in (site.client("user", "ann"), stranger, site.client("admin", "root")):
        failure(other.post(path, json={"artifacts": [NOTE]}), 403, "forbidden")
    failure(stranger.get(path), 403, "forbidden")
    failure(stranger.get(made["download_url"]), 404, "not_found")
    failure(site.anonymous.get(path), 401, "unauthorized")


def test_what_does_not_exist(provider, path):
    failure(provider.get(path.replace("job-1", "job-2")), 404, "not_found")
    failure(provider.post(path.replace("job-1", "job-2"), json={"artifacts": [NOTE]}), 404, "not_found")
    failure(provider.get("/api/v1/artifacts/art_00000000000000000000"), 404, "not_found")


def test_a_task_and_a_hiring_of_one_id_are_apart(provider):
    provider.post("/api/v1/tasks/job-1/artifacts", json={"artifacts": [NOTE]})
    assert provider.get("/api/v1/tasks/job-1/artifacts").json()["data"]["count"] == 1
    assert provider.get(HIRING + "/artifacts").json()["data"]["count"] == 0


def test_stored_content_that_cannot_be_read_is_a_500(site, provider):
    item = NOTE | {"artifact_type": "file", "content": encoded(os.urandom(100_000))}
    (made,) = provider.post(HIRING + "/artifacts", json={"artifacts": [item]}).json()["data"]["artifacts"]
    site.blob_file(site.saved()[0]).unlink()
    assert str(site.store.settings.home) not in failure(provider.get(made["download_url"]), 500, "corrupt")["message"]


def test_a_retry_with_its_key_saves_nothing_new(site, provider, path):
    key = {"Idempotency-Key": "try-1"}
    first, again = (provider.post(path, json={"artifacts": [NOTE, CODE]}, headers=key) for _ in range(2))
    assert (again.status_code, again.json()["data"]) == (201, first.json()["data"])
    assert [answer.headers.get("idempotent-replayed") for answer in (first, again)] == [None, "true"]
    failure(provider.post(path, json={"artifacts": [NOTE]}, headers=key), 409, "conflict")
    assert len(site.saved()) == 2


def test_a_result_gives_up_its_artifacts(site, provider):
    assert provider.get(HIRING).json()["data"]["status"] == "open"
    response = provider.post(HIRING + "/result", json={"output": {"summary": "Done", "artifacts": [REPORT, CODE]}})
    assert (response.status_code, response.json()["data"]["count"]) == (201, 2)

    hirer = site.client("user", "ann")
    assert hirer.get(HIRING + "/artifacts").json()["data"]["artifacts"] == response.json()["data"]["artifacts"]
    hiring = hirer.get(HIRING).json()["data"]
    assert (hiring["status"], hiring["output"]) == ("completed", {"summary": "Done"})


@pytest.mark.parametrize("output", [{}, {"artifacts": 3}, {"artifacts": None}, {"inner": {"artifacts": [NOTE]}}])
def test_a_result_without_a_top_level_array_is_kept_as_it_is(provider, output):
    completed = provider.post(HIRING + "/result", json={"output": output}).json()["data"]
    assert (completed["output"], completed["count"]) == (output, 0)


def test_a_bad_result_leaves_the_hiring_open(site, provider):
    error = failure(
        provider.post(HIRING + "/result", json={"output": {"artifacts": [NOTE, {}]}}), 422, "invalid_argument"
    )
    assert error["details"]["index"] == 1
    failure(provider.post(HIRING + "/result", content='{"output": {"score": NaN}}'), 422, "invalid_argument")
    failure(site.client("user", "ann").post(HIRING + "/result", json={"output": {}}), 403, "forbidden")
    assert (provider.get(HIRING).json()["data"]["status"], site.saved()) == ("open", [])


def test_changing_the_parties_changes_who_reads(site, provider, path):
    (made,) = provider.post(path, json={"artifacts": [NOTE]}).json()["data"]["artifacts"]
    task = path.removesuffix("/artifacts")
    site.client("admin").put(task, json={"provider": "bot", "participants": ["eve"]})
    assert site.client("user", "eve").get(task).json()["data"]["participants"] == ["eve"]
    assert site.client("user", "eve").get(made["download_url"]).status_code == 200
    assert site.client("user", "ann").get(made["download_url"]).status_code == 404


def test_an_agents_profile(site, provider):
    profile = {"name": "Surveyor", "capabilities": ["counting"], "deliverables": ["report", "json"], "rate": 4}
    failure(provider.get("/api/v1/agents/bot"), 404, "not_found")
    assert provider.put("/api/v1/agents/bot", json={"agent": profile}).status_code == 200
    assert site.client("user", "eve").get("/api/v1/agents/bot").json()["agent"] == profile | {"id": "bot"}
    refused = provider.put("/api/v1/agents/bot", json={"agent": {"deliverables": ["code_block"]}})
    assert "'report'" in failure(refused, 422, "invalid_argument")["message"]
