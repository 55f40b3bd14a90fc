"""Links that show a page."""

import pytest

from tests.extract.readers import originals
from tests.processes import run
from tests.store.helpers import advance_clock, put, refused, user
from tests.web.viewer.tabs import document

AS_BROWSER = {"Accept": "text/html"}


def share(site, artifact, **query):
    return site.client().post(f"/api/v1/artifacts/{artifact.id}/shares", params=query).raise_for_status().json()["data"]


def test_a_link_shows_its_version_and_nothing_else(site):
    by = site.caller(thread_id="secret-thread")
    other = site.save("other.md", "another file", by=by)
    first = site.save("a.md", "first draft", by=by, derived_from=[other.id], description="inside note")
    shared = site.save("a.md", "what is shared [link](other.md)", artifact_id=first.id, by=by)
    link = share(site, shared)["url"]
    latest = site.save("a.md", "later draft", artifact_id=first.id, by=by)
    get, own = site.anonymous.get, f"{link}/artifacts/{shared.id}"

    page = get(link)
    assert not [word for word in ("secret-thread", "other.md", "inside note", site.workspace) if word in page.text]
    assert "what is shared" in get(document(page).get_element_by_id("preview").get("data-source")).text
    assert get(document(page).get_element_by_id("download").get("href")).text.startswith("what is shared")
    for path in (
        *(f"{own}/{part}?version={saved.version.id}" for part in ("content", "preview") for saved in (first, latest)),
        *(f"{link}/artifacts/{other.id}{part}" for part in ("", "/content", "/preview")),
        f"{link}/api/v1/artifacts/{other.id}/download",
        f"{own}/related?path=other.md",
        f"{own}/related?path={other.id}",
    ):
        assert get(path).status_code == 404, path
    for path in ("/deleted", "/api/v1/artifacts", f"/artifacts/{shared.id}/compare", "/mcp", "/tools", "/sign-in"):
        assert get(link + path).status_code == 403, path
    assert site.anonymous.post(f"{own}/share").status_code == 403
    assert get(link[:-1] + "AB"[link.endswith("A")]).status_code == 403
    assert link.rpartition(".")[2] not in site.server.log()


def test_a_shared_document_has_its_pictures(site):
    artifact = site.save("a.docx", originals.document())
    page = document(site.anonymous.get(f"{share(site, artifact)['url']}/artifacts/{artifact.id}/preview"))
    assert site.anonymous.get(page.xpath("//img/@src")[0]).headers["content-type"].startswith("image/")


def test_a_link_is_listed_and_ends_when_revoked_or_deleted(site):
    artifact, client = site.save(), site.client()
    one, two = share(site, artifact), share(site, artifact, seconds=60)
    assert client.get(f"/api/v1/artifacts/{artifact.id}/shares").json()["data"] == [two, one]
    client.delete(f"/api/v1/shares/{one['id']}").raise_for_status()
    assert "revoked" in document(site.anonymous.get(one["url"], headers=AS_BROWSER), 403).text_content()
    for change, status in ((site.store.lifecycle.delete, 403), (site.store.lifecycle.restore, 200)):
        change(site.caller(), artifact.id)
        assert site.anonymous.get(two["url"]).status_code == status


@pytest.fixture
def env(env, backend):
    return env | backend


def test_whose_links_a_user_sees_and_how_long_they_last(store, admin, monkeypatch):
    ann, theirs = user("ann", "anns"), user("ben", "anns", role="member")
    put(store, admin)
    own, given = put(store, ann), put(store, theirs)
    made = [store.shares.create(*arguments) for arguments in ((admin, own.id), (ann, given.id), (admin, given.id))]
    assert store.shares.in_force(ann) == made[1::-1]
    with refused("not_found"):
        store.shares.revoke(ann, made[2].id)
    bearer, _ = store.shares.open(token := made[2].path.rpartition("/")[2])
    assert (store.listing.page(bearer).items, store.artifacts.summary(bearer, given.id).bindings) == ([], [])
    store.lifecycle.purge(admin, own.id)
    assert len(store.shares.in_force(admin)) == 2
    advance_clock(monkeypatch, 3601)
    assert store.shares.in_force(admin) == []
    with refused("forbidden", "expired"):
        store.shares.open(token)


def test_the_commands(store, admin, env):
    put(store, admin)
    link = run("link", "note.txt", "--page", env=env).stdout.strip()
    assert link in run("shares", env=env).stdout
    run("shares", "--revoke", link, env=env)
    assert store.shares.in_force(admin) == []
