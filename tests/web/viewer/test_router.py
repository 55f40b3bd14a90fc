"""The viewer and the chat answer the same addresses, under the same rules of access."""

import io
import zipfile

import pytest

from artifact_mcp.display.router import ROUTES
from tests import documents
from tests.tools.test_chat import part

SVG = b'<svg xmlns="http://www.w3.org/2000/svg" width="5" height="5"/>'


@pytest.mark.parametrize("route", ROUTES, ids=lambda route: route.path)
def test_neither_door_answers_for_an_artifact_that_the_caller_may_not_see(site, route):
    secret = site.save("secret.html", "<p>a", by=site.caller(thread_id="other"))
    address = route.path.format(artifact_id=secret.id, number=1) + "?name=a.png"
    stranger = site.client("user", "ann")
    assert stranger.get(address).status_code == 404
    assert stranger.attempt("artifact_view", address=address).header["reason"] == "not_found"


def test_both_doors_give_the_pictures_that_a_document_refers_to(site):
    agent = site.caller(thread_id="here")
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as writing:
        writing.writestr("inner.svg", SVG)
    bundle = site.save("bundle.zip", archive.getvalue(), by=agent)
    site.save("beside.svg", SVG, by=agent)
    site.save("beside.png", documents.image_bytes(), by=agent)
    client = site.client()
    for tail, start in [
        ("member?name=inner.svg", SVG),
        ("related?path=beside.svg&image=1", SVG),
        ("related?path=beside.png&image=1", b"\x89PNG"),
    ]:
        address = f"/artifacts/{bundle.id}/{tail}"
        assert client.get(address, follow_redirects=True).content.startswith(start)
        assert part(client, address).startswith(start)


def test_only_the_viewer_can_be_told_to_load_from_other_hosts(site):
    artifact = site.save("a.md", "![chart](https://other.test/chart.png)")
    client = site.client()
    assert "https://other.test" in client.get(f"/artifacts/{artifact.id}/preview?remote=1").text
    assert b"https://other.test" not in part(client, f"/artifacts/{artifact.id}?remote=1")
