import os
from email.message import Message

import httpx2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from artifact_mcp.content.names import clean_name
from artifact_mcp.web.downloads import disposition
from tests.web.sites import failure

DIGITS = b"0123456789"


def address(artifact):
    return f"/api/v1/artifacts/{artifact.id}/download"


@pytest.mark.parametrize("size", [0, 1, 65_536, 65_537, 2**20, 2 * 2**20 + 1])
def test_the_exact_bytes_come_back(site, size):
    data = os.urandom(size)
    artifact = site.save("data.bin", data)
    response, head = site.client().get(address(artifact)), site.client().head(address(artifact))
    assert (response.content, head.content) == (data, b"")
    for answer in (response, head):
        assert answer.headers["content-length"] == str(size)
        assert answer.headers["etag"] == f'"{artifact.version.sha256}"'
        assert answer.headers["content-disposition"] == 'attachment; filename="data.bin"'
        assert answer.headers["accept-ranges"] == "bytes"


@pytest.mark.parametrize(
    ("asked", "content_range", "body"),
    [
        ("bytes=2-4", "bytes 2-4/10", b"234"),
        ("bytes=7-", "bytes 7-9/10", b"789"),
        ("bytes=-2", "bytes 8-9/10", b"89"),
        ("bytes=-99", "bytes 0-9/10", DIGITS),
        ("bytes=9-99999999999999999999999", "bytes 9-9/10", b"9"),
        *[(ignored, None, DIGITS) for ignored in ("bytes=5-2", "bytes=-", "lines=1-2", "bytes=0-1,4-5", "bytes=a-")],
    ],
)
def test_ranges(site, asked, content_range, body):
    response = site.client().get(address(site.save("d.txt", DIGITS)), headers={"Range": asked})
    assert response.status_code == (206 if content_range else 200)
    assert (response.headers.get("content-range"), response.content) == (content_range, body)


@pytest.mark.parametrize(("content", "asked"), [(DIGITS, "bytes=10-"), (DIGITS, "bytes=-0"), (b"", "bytes=0-")])
def test_a_range_past_the_end(site, content, asked):
    response = site.client().get(address(site.save("d.txt", content)), headers={"Range": asked})
    failure(response, 416, "invalid_argument")
    assert response.headers["content-range"] == f"bytes */{len(content)}"


def test_a_range_across_the_chunks_of_a_large_file(site):
    data = os.urandom(3 * 2**20)
    response = site.client().get(address(site.save("d.bin", data)), headers={"Range": "bytes=1000000-2500000"})
    assert response.content == data[1_000_000:2_500_001]


def test_conditions_keep_a_resumed_download_from_mixing_versions(site):
    client, first = site.client(), site.save("d.txt", DIGITS)
    etag = client.get(address(first)).headers["etag"]
    assert client.get(address(first), headers={"If-None-Match": f'"x", W/{etag}'}).status_code == 304
    assert client.get(address(first), headers={"Range": "bytes=8-", "If-Range": etag}).content == b"89"

    site.save("d.txt", b"abcdefghij", artifact_id=first.id)
    assert client.get(address(first), headers={"If-None-Match": etag}).status_code == 200
    assert client.get(address(first), headers={"Range": "bytes=8-", "If-Range": etag}).content == b"abcdefghij"
    assert client.get(address(first), headers={"If-Match": etag}).status_code == 412
    assert client.get(address(first), params={"version_id": first.version.id}).content == DIGITS


@pytest.mark.parametrize(
    ("name", "content", "declared", "served_as"),
    [
        ("a.md", "é", None, "text/markdown; charset=utf-8"),
        ("a.csv", "é".encode("cp1252"), None, "text/csv"),
        ("a.csv", "é".encode("cp1252"), "text/csv; charset=windows-1252", "text/csv; charset=windows-1252"),
        ("a.json", "{}", None, "application/json"),
        ("a.txt", "x", "text/plain\r\nSet-Cookie: a=b", "text/plain; charset=utf-8"),
    ],
)
def test_content_types(site, name, content, declared, served_as):
    response = site.client().get(address(site.save(name, content, mime_type=declared)))
    assert response.headers["content-type"] == served_as


@pytest.mark.parametrize("name", ["page.html", "picture.svg"])
def test_stored_markup_never_runs_as_one_of_our_pages(site, name):
    artifact = site.save(name, '<svg xmlns="http://www.w3.org/2000/svg"><script>1</script></svg>')
    for path in (address(artifact), site.store.links.download(site.caller(), artifact.id).path):
        headers = site.client().get(path).headers
        assert headers["content-security-policy"].startswith("sandbox; default-src 'none';")
        assert headers["content-disposition"].startswith("attachment;")
        assert headers["x-content-type-options"] == "nosniff"


def test_a_name_in_another_script_has_a_plain_stand_in():
    assert disposition('reports/résumé "界".pdf') == (
        "attachment; filename=\"resume ___.pdf\"; filename*=UTF-8''r%C3%A9sum%C3%A9%20%22%E7%95%8C%22.pdf"
    )


@given(st.text(max_size=40).map(clean_name).filter(bool))
def test_any_name_stays_text_in_its_header(name):
    header, message = disposition(name), Message()
    assert header.isascii()
    assert header.isprintable()
    message["Content-Disposition"] = header
    (_, _), *parameters = message.get_params(header="Content-Disposition")
    assert {key for key, _ in parameters} == {"filename"}
    exact = parameters[-1][1]
    assert (exact if isinstance(exact, str) else exact[2].encode("latin-1").decode()) == name.rpartition("/")[2]


def test_missing_bytes_are_an_error_and_altered_ones_never_arrive_whole(site):
    client, artifact = site.client(), site.save("d.bin", os.urandom(3 * 2**20))
    with site.blob_file(artifact).open("r+b") as file:
        file.write(b"changed")
    with pytest.raises(httpx2.RemoteProtocolError):
        client.get(address(artifact))
    site.blob_file(artifact).unlink()
    failure(client.get(address(artifact)), 500, "corrupt")
