import hashlib
import os
import time

import pytest

from tests.documents import image_bytes
from tests.processes import eventually
from tests.web.sites import plain_failure


def ask(client, path="figures/chart.png", **changes):
    parameters = {"userId": "ann", "conversationStateId": "chat-1", "path": path} | changes
    return client.get("/api/artifacts/download", params={k: v for k, v in parameters.items() if v is not None})


def save(site, name="figures/chart.png", content=None, user="ann", thread="chat-1"):
    return site.save(name, content or image_bytes(), by=site.caller(user, thread_id=thread))


@pytest.fixture
def ann(site):
    return site.client("user", "ann")


@pytest.mark.parametrize(
    "path", ["figures/chart.png", "results/a..b.csv", "papers/7/figures/é 1.png", "uploads/.hidden", "100%_.csv"]
)
def test_a_link_gives_the_newest_file_of_that_name_without_a_credential(site, ann, path):
    save(site, path, b"older")
    save(site, path, b"newer")
    save(site, path, b"elsewhere", thread="chat-2")
    response = ask(ann, path)
    assert (response.status_code, list(response.json())) == (200, ["url"])
    assert site.anonymous.get(response.json()["url"]).content == b"newer"
    assert site.anonymous.get(response.json()["url"], headers={"Range": "bytes=-2"}).content == b"er"


def test_a_link_lasts_one_hour(site, ann, monkeypatch):
    artifact, now = save(site), time.time()
    token = ask(ann).json()["url"].rpartition("/")[2]
    monkeypatch.setattr(time, "time", lambda: now + 3590)
    assert site.store.links.open_download(token)[0].id == artifact.id
    monkeypatch.setattr(time, "time", lambda: now + 3660)
    with pytest.raises(Exception, match="expired"):
        site.store.links.open_download(token)


def test_a_link_stops_when_it_is_altered_expired_or_its_artifact_is_deleted(site, ann):
    artifact = save(site)
    url = ask(ann).json()["url"]
    start = url.rindex("/") + 1
    for at in (start, start + 9, len(url) - 9, len(url) - 1):
        altered = url[:at] + ("A" if url[at] != "A" else "B") + url[at + 1 :]
        plain_failure(site.anonymous.get(altered), 403, "forbidden")
    plain_failure(site.anonymous.get(url + "é"), 403, "forbidden")
    plain_failure(site.anonymous.put(url.replace("/files/", "/uploads/"), content=b"x"), 403, "forbidden")

    brief = site.store.links.download(site.caller(), artifact.id, seconds=0.01).path
    assert "expired" in eventually(lambda: (found := site.anonymous.get(brief)).status_code == 403 and found.text)

    site.store.lifecycle.delete(site.caller(), artifact.id)
    plain_failure(site.anonymous.get(url), 404, "deleted")


@pytest.mark.slow
def test_a_link_survives_a_restart(start_site):
    first = start_site()
    save(first, content=b"kept")
    url = ask(first.client("user", "ann")).json()["url"]
    assert first.server.stop() == 0
    assert start_site("--port", first.server.port).anonymous.get(url).content == b"kept"


@pytest.mark.parametrize("name", ["userId", "conversationStateId", "path"])
@pytest.mark.parametrize("value", [None, ""])
def test_400_for_a_missing_parameter(ann, name, value):
    assert name in plain_failure(ask(ann, **{name: value}), 400, "invalid_argument")


@pytest.mark.parametrize(
    "path", ["../chat-2/a.csv", "../../bob/a.csv", "./a.csv", "x/../a.csv", "x\\a.csv", "/a.csv", "x/..", "a.csv\0"]
)
def test_400_for_a_path_that_climbs(site, ann, path):
    save(site, "a.csv", b"1")
    plain_failure(ask(ann, path), 400, "invalid_argument")


def test_401_without_a_credential(site):
    plain_failure(ask(site.anonymous), 401, "unauthorized")


def test_403_for_another_users_id_whatever_the_role(site):
    save(site)
    for other in (site.client("user", "eve"), site.client("admin", "root"), site.client("member")):
        plain_failure(ask(other), 403, "forbidden")


def test_404_for_what_is_not_in_that_users_conversation(site, ann):
    save(site)
    plain_failure(ask(ann, "chart.png"), 404, "not_found")
    plain_failure(ask(ann, conversationStateId="chat-2"), 404, "not_found")
    for role in ("user", "admin"):
        plain_failure(ask(site.client(role, "eve"), userId="eve"), 404, "not_found")


def test_an_upload_link_fills_its_path_until_that_is_registered(site, ann):
    data, prepared = os.urandom(200_000), ann.call("artifact_prepare", displayName="data.bin")
    site.anonymous.put(prepared["uploadUrl"], content=b"a first try")
    received = site.anonymous.put(prepared["uploadUrl"], content=iter([data[:1000], data[1000:]]))
    assert received.json() == {"size": len(data), "sha256": hashlib.sha256(data).hexdigest()}
    assert ann.call("artifact_register", path=prepared["outputPath"])["sha256"] == received.json()["sha256"]
    plain_failure(site.anonymous.put(prepared["uploadUrl"], content=b"late"), 409, "already_registered")


def test_an_upload_link_ends_with_its_token(site):
    token = site.token()
    url = site.with_headers({"X-API-Key": token}).call("artifact_prepare", displayName="a.txt")["uploadUrl"]
    site.store.credentials.revoke(site.store.local_caller(), token)
    plain_failure(site.anonymous.put(url, content=b"text"), 403, "forbidden")


def test_an_upload_link_refuses_what_is_not_the_file_itself(site, ann):
    prepared = ann.call("artifact_prepare", displayName="data.bin")
    url = prepared["uploadUrl"]
    assert "curl -T" in plain_failure(site.anonymous.put(url, files={"file": b"x"}), 415, "invalid_argument")
    plain_failure(site.anonymous.put(url, content=b"x", headers={"Content-Encoding": "gzip"}), 415, "invalid_argument")
    plain_failure(site.anonymous.put(url, content=iter([bytes(2**20)] * 7)), 413, "file_too_large")
    assert ann.attempt("artifact_register", path=prepared["outputPath"])["reason"] == "file_not_found"
