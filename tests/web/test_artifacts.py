import hashlib
import os
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from artifact_mcp.web.api.form import Form
from tests.documents import docx_bytes, image_bytes, pdf_bytes
from tests.web.sites import failure

ARTIFACTS = "/api/v1/artifacts"
FORM = {"Content-Type": "multipart/form-data; boundary=edge"}


def form(*parts, end=b"--edge--\r\n"):
    lines = [b"--edge\r\nContent-Disposition: form-data; %s\r\n\r\n%s\r\n" % part for part in parts]
    return b"".join(lines) + end


def names(response):
    return [artifact["name"] for artifact in response.json()["data"]["artifacts"]]


def test_an_upload_is_found_and_read_by_an_agent(site):
    client, text = site.client(), "# Field notes\n\nNothing to report.\n"
    response = client.upload("field-notes.md", text.encode())
    saved = response.json()
    assert response.status_code == 201
    assert re.fullmatch(r"user\.upload/[0-9a-f]{16}-field-notes\.md", saved["artifact_key"])
    assert saved["url"] == f"{site.url}/artifacts/{saved['artifact_id']}"
    assert (saved["size"], saved["content_type"], saved["filename"]) == (len(text), "text/markdown", "field-notes.md")
    assert client.get(response.headers["location"]).json()["data"]["content"] == text

    (listed,) = client.call("artifact.list", namespace="user.upload")["artifacts"]
    got = client.call("artifact.get", artifact_key=listed["artifact_key"])
    assert (got["content"], got["encoding"], got["content_type"]) == (text, "utf-8", "text/markdown")
    assert (got["filename"], got["namespace"]) == ("field-notes.md", "user.upload")


@pytest.mark.parametrize("size", [0, 70_000, 6 * 2**20])
def test_any_size_up_to_the_limit(site, size):
    data = os.urandom(size)
    assert site.client().upload("data.bin", data).json()["sha256"] == hashlib.sha256(data).hexdigest()


def test_a_file_past_the_limit_saves_nothing(site):
    error = failure(site.client().upload("data.bin", bytes(6 * 2**20 + 1)), 413, "file_too_large")
    assert "ARTIFACT_MCP_MAX_UPLOAD_BYTES" in error["message"]
    assert site.saved() == []


def test_a_full_workspace_refuses_an_upload(site):
    client = site.client()
    site.store.workspaces.update(site.store.local_caller(), site.workspace, quota_bytes=5)
    failure(client.upload(content=b"123456"), 413, "quota_exceeded")


@pytest.mark.parametrize(
    ("parameters", "name"),
    [
        ('filename="résumé 界.txt"'.encode(), "résumé 界.txt"),
        (b"filename=\"=?utf-8?B?w6kudHh0?=\"; filename*=utf-8''%C3%A9.txt", "é.txt"),
        (b'filename="say %22hi%22 100%25.txt"', 'say "hi" 100%25.txt'),
        (b'filename="C:\\Users\\me\\plan.txt"', "plan.txt"),
        (b'filename="../../figures/plot.txt"', "figures/plot.txt"),
        (b'filename="bad\xff.txt"', "bad%FF.txt"),
        (b'filename=""', "content.txt"),
    ],
)
def test_file_names_as_clients_really_send_them(site, parameters, name):
    response = site.client().post(ARTIFACTS, headers=FORM, content=form((b'name="file"; ' + parameters, b"text")))
    assert response.json()["filename"] == name


def test_fields_may_follow_the_file_and_may_be_empty(site):
    body = form(
        (b'name="file"; filename="a.csv"', b"a,b"),
        (b'name="name"', b"Figures"),
        (b'name="description"', "für dich".encode()),
        (b'name="artifact_id"', b""),
        (b'name="thread_id"', b"chat-1"),
    )
    saved = site.client("user", "ann").post(ARTIFACTS, headers=FORM, content=body).json()
    summary = site.store.artifacts.summary(site.caller(), saved["artifact_id"])
    assert (saved["filename"], saved["content_type"], summary.artifact.description) == (
        "Figures",
        "text/csv",
        "für dich",
    )
    assert [(binding.place.thread_id, binding.kind) for binding in summary.bindings] == [("chat-1", "user_input")]


def test_a_new_version_and_a_stale_one(site):
    client = site.client()
    first = client.upload().json()
    guarded = {"artifact_id": first["artifact_id"], "expected_version_id": first["version_id"]}
    assert client.upload(content=b"more", **guarded).json()["artifact_key"] == first["artifact_key"]
    failure(client.upload(content=b"stale", **guarded), 409, "version_conflict")
    old = client.get(f"{ARTIFACTS}/{first['artifact_id']}", params={"version_id": first["version_id"]}).json()["data"]
    assert old["content"] == client.get(old["download_url"]).text == "some notes"


FILE = (b'name="file"; filename="a.txt"', b"text")


@pytest.mark.parametrize(
    ("headers", "body", "says"),
    [
        ({"Content-Type": "application/json"}, b"{}", "not a form"),
        ({"Content-Type": "multipart/form-data"}, form(FILE), "not a form"),
        ({"Content-Type": "multipart/form-data; boundary=" + "x" * 999}, form(FILE), "malformed"),
        (FORM, b"--edge\r\nno header here\r\n\r\n", "malformed"),
        (FORM, b"", "cut short"),
        (FORM, form(FILE, end=b""), "cut short"),
        (FORM, form((b'name="name"', b"a")), "no file"),
        (FORM, form(FILE, FILE), "two parts"),
        (FORM, form(FILE, (b'name="thread"', b"a")), "thread_id"),
        (FORM, form(FILE, (b'name="description"', b"a" * 70_000)), "longer than"),
        (FORM, form((FILE[0] + b"\r\nContent-Transfer-Encoding: base64", b"YQ==")), "Content-Transfer-Encoding"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_form_saves_nothing(site, headers, body, says):
    error = failure(site.client().post(ARTIFACTS, headers=headers, content=body), 422, "invalid_argument")
    assert says in error["message"]
    assert site.saved() == []


@given(st.lists(st.sampled_from([b"\r\n", b"--", b"edg", b"\r\n--edg", b"\0", b"x"])).map(b"".join), st.integers(1, 40))
def test_a_form_reads_the_same_however_it_is_cut_up(data, step):
    body = form((b'name="name"', "é".encode()), (b'name="file"; filename="a"', data))
    reader = Form(FORM["Content-Type"], ["name"], 100)
    assert b"".join(reader.file_chunks(body[at : at + step] for at in range(0, len(body), step))) == data
    assert (reader.filename, reader.fields) == ("a", {"name": "é"})


def test_the_list_pages_by_cursor_while_others_write(site):
    client = site.client()
    for number in range(5):
        site.save(f"{number}.txt")
    first = client.get(ARTIFACTS, params={"limit": 3})
    site.save("later.txt")
    rest = client.get(ARTIFACTS, params={"limit": 3, "cursor": first.json()["data"]["next_cursor"]})
    assert (names(first), names(rest)) == (["4.txt", "3.txt", "2.txt"], ["1.txt", "0.txt"])
    assert (rest.json()["data"]["count"], rest.json()["data"]["next_cursor"]) == (2, None)


def test_the_list_filters_and_searches(site):
    site.save("Plan.md", "about walruses", by=site.caller(thread_id="chat-1"))
    site.save("dot.png", image_bytes(), namespace="art")
    for filters, expected in [
        ({"filename": "plan"}, ["Plan.md"]),
        ({"thread_id": "chat-1"}, ["Plan.md"]),
        ({"query": "walruses"}, ["Plan.md"]),
        ({"kind": "image"}, ["dot.png"]),
        ({"namespace": "art"}, ["dot.png"]),
        ({"kind": "", "thread_id": "", "cursor": ""}, ["dot.png", "Plan.md"]),
    ]:
        assert names(site.client().get(ARTIFACTS, params=filters)) == expected


@pytest.mark.parametrize("parameters", [{"limit": 0}, {"limit": "many"}, {"cursor": "x"}, {"kind": "x"}])
def test_bad_list_parameters_are_named(site, parameters):
    error = failure(site.client().get(ARTIFACTS, params=parameters), 422, "invalid_argument")
    assert next(iter(parameters)) in error["message"]


def test_delete_and_restore(site):
    client, path = site.client(), f"{ARTIFACTS}/{site.save().id}"
    for _ in range(2):
        response = client.delete(path)
        assert (response.status_code, response.content) == (204, b"")
    failure(client.get(path), 404, "deleted")
    failure(client.get(path + "/download"), 404, "deleted")
    assert names(client.get(ARTIFACTS)) == []
    assert client.post(path + "/restore").json()["data"]["content"] == "some notes"
    failure(client.delete(f"{ARTIFACTS}/art_00000000000000000000"), 404, "not_found")


@pytest.mark.parametrize(
    ("name", "content", "artifact_type", "language", "inline"),
    [
        ("tool.py", "pass", "code_block", "python", True),
        ("big.txt", "x" * (2**20 + 1), "text", None, False),
        ("old.txt", "é".encode("cp1252"), "text", None, False),
        ("dot.png", image_bytes(), "image", None, False),
        ("paper.pdf", pdf_bytes(["Hello"]), "file", None, False),
        ("letter.docx", docx_bytes(), "file", None, False),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_an_artifact_from_another_door_has_an_inferred_type(site, name, content, artifact_type, language, inline):
    artifact = site.save(name, content)
    shown = site.client().get(f"{ARTIFACTS}/{artifact.id}").json()["data"]
    assert (shown["artifact_type"], shown["language"]) == (artifact_type, language)
    assert (shown["file_size"], shown["content_type"]) == (len(content), artifact.version.mime_type)
    assert shown["content"] == (content if inline else None)
