"""Faults that users report of similar servers, each with its right result."""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests import documents
from tests.mcp_client import McpClient
from tests.platforms import is_private, needs_links, posix_only


def test_json_as_text_keeps_its_bytes_and_an_object_is_stored_as_json(mcp):
    text, value = (
        mcp.call("artifact_put", content=content)["artifactKey"] for content in ('{"a":   1}', {"a": ["é", 1]})
    )
    assert mcp.call("artifact_get", artifactKey=text)["content"] == '{"a":   1}'
    got = mcp.call("artifact_get", artifactKey=value)
    assert (json.loads(got["content"]), got["contentType"]) == ({"a": ["é", 1]}, "application/json")


def test_a_page_never_breaks_a_character(mcp):
    key = mcp.call("artifact_put", content="a" * 1023 + "界")["artifactKey"]
    assert [page.text for page in mcp.pages("artifact_read", artifactId=key, maxBytes=1024)] == ["a" * 1023, "界"]
    assert [page["content"] for page in mcp.pages("artifact_get", artifactKey=key, maxBytes=1024)] == ["a" * 1023, "界"]


@pytest.mark.parametrize(
    ("on_disk", "typed"), [("9.41\u202fAM.txt", "9.41 AM.txt"), ("cafe\u0301/e\u0301.txt", "café/é.txt")]
)
def test_a_name_is_found_however_its_spaces_and_accents_are_typed(mcp, project, on_disk, typed):
    (project / on_disk).parent.mkdir(exist_ok=True)
    (project / on_disk).write_text("x")
    for path in (typed, str(project / typed)):
        saved = mcp.call("artifact_register", path=path, displayName=on_disk)
    assert [entry["filename"] for entry in mcp.call("artifact_list", filename=typed.upper())["artifacts"]] == [
        on_disk
    ] * 2
    assert mcp.call("artifact_read", artifactId=saved["artifactKey"].replace(on_disk, typed)).text == "x"


@pytest.mark.parametrize("root", ["link", "link/", "project/"])
@needs_links
def test_a_root_may_be_a_link_or_end_in_a_slash(start_mcp, tmp_path, root):
    (tmp_path / "project").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "project")
    for folder in ("project", "project-other", "link-other"):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "a.txt").write_text("x")
    mcp = start_mcp(ROOTS=f"{tmp_path}/{root}")
    for folder in ("project", "link"):
        assert mcp.call("artifact_register", path=f"{tmp_path}/{folder}/a.txt")["sizeBytes"] == 1
        assert (
            mcp.refusal("artifact_register", path=f"{tmp_path}/{folder}-other/a.txt")["reason"]
            == "outside_allowed_roots"
        )


def test_names_never_overwrite_or_contain_each_other(mcp):
    first, second, inner = (
        mcp.call("artifact_put", content=f"{n}", filename=name) for n, name in enumerate(["p", "p", "p/versions/x"])
    )
    assert mcp.call("artifact_delete", artifactId=first["artifactId"])["status"] == "deleted"
    assert [mcp.call("artifact_get", artifactKey=saved["artifactKey"])["content"] for saved in (second, inner)] == [
        "1",
        "2",
    ]
    assert mcp.call("artifact_delete", artifactId=first["artifactKey"], restore=True)["status"] == "ready"
    assert mcp.call("artifact_get", artifactKey=first["artifactKey"])["content"] == "0"


@pytest.mark.slow
def test_two_processes_each_add_twenty_versions(start_mcp):
    servers = [start_mcp(), start_mcp()]
    artifact = servers[0].call("artifact_put", content="first")["artifactId"]

    def add(server):
        return [server.call("artifact_put", content=f"{n}", artifactId=artifact)["versionId"] for n in range(20)]

    with ThreadPoolExecutor() as pool:
        added = {version for versions in pool.map(add, servers) for version in versions}
    listed = [version["versionId"] for version in servers[1].call("artifact_list", artifactId=artifact)["versions"]]
    assert (len(listed), set(listed[:-1])) == (41, added)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_no_charset_is_guessed_from_a_prefix(mcp, project, encoding):
    (project / "a.txt").write_bytes(("a" * 70_000 + "é").encode(encoding))
    artifact = mcp.call("artifact_register", path="a.txt")["artifactId"]
    assert "".join(page.text for page in mcp.pages("artifact_read", artifactId=artifact)) == "a" * 70_000 + "é"


def test_the_last_page_of_a_long_pdf_can_be_reached(mcp, project):
    (project / "long.pdf").write_bytes(documents.pdf_bytes([f"This is page {n}.\n" * 30 for n in range(1, 201)]))
    artifact = mcp.call("artifact_register", path="long.pdf")["artifactId"]
    assert "This is page 200." in mcp.call("artifact_read", artifactId=artifact, pages=200).text
    pages = mcp.pages("artifact_read", artifactId=artifact)
    assert (len(pages) > 3, pages[0]["pageCount"], "This is page 200." in pages[-1].text) == (True, 200, True)
    assert sum(page["len"] for page in pages) == pages[0]["totalSizeBytes"]


@posix_only("names that are bytes")
def test_a_file_name_that_is_not_unicode(mcp, project):
    (project / os.fsdecode(b"caf\xff.txt")).write_text("x")
    assert "caf%FF.txt" in mcp.refusal("artifact_register", path="caf.txt")["message"]
    for path in ("caf%FF.txt", f"file://{project}/caf%FF.txt"):
        assert mcp.call("artifact_register", path=path)["displayName"] == "caf%FF.txt"
    staged = mcp.call("artifact_prepare", displayName="a")["outputDir"]
    (project / os.fsdecode(b"caf\xff.txt")).rename(os.fsencode(staged).decode() + os.fsdecode(b"/\xff"))
    (reported,) = mcp.call("artifact_verify")["unregistered"]
    assert mcp.call("artifact_register", path=reported)["displayName"] == "%FF"


def test_pdf_text_that_maps_to_half_a_surrogate_pair(mcp, project):
    cmap = b"begincmap 1 begincodespacerange <00> <FF> endcodespacerange 1 beginbfchar <41> <D835> endbfchar endcmap"
    page = b"BT /F 12 Tf 20 50 Td (before A after) Tj ET"
    objects = [
        b"<</Type/Catalog/Pages 2 0 R>>",
        b"<</Type/Pages/Kids[3 0 R]/Count 1>>",
        b"<</Type/Page/Parent 2 0 R/MediaBox[0 0 200 100]/Resources<</Font<</F 4 0 R>>>>/Contents 6 0 R>>",
        b"<</Type/Font/Subtype/Type1/BaseFont/Helvetica/ToUnicode 5 0 R>>",
        *(b"<</Length %d>>stream\n%s\nendstream" % (len(stream), stream) for stream in (cmap, page)),
    ]
    body = b"".join(b"%d 0 obj\n%s\nendobj\n" % pair for pair in enumerate(objects, 1))
    (project / "a.pdf").write_bytes(b"%PDF-1.4\n" + body + b"trailer<</Root 1 0 R>>\n%%EOF\n")
    text = mcp.call("artifact_read", artifactId=mcp.call("artifact_register", path="a.pdf")["artifactId"]).text
    assert ("before" in text, "after" in text, "A" in text) == (True, True, False)
    assert mcp.call("artifact_list", query="after")["count"] == 1


def test_a_false_or_broken_image_never_becomes_an_image_block(mcp, project):
    svg = '<svg xmlns="http://www.w3.org/2000/svg"><text>hi</text></svg>'
    (project / "svg.png").write_text(svg)
    (project / "cut.png").write_bytes(documents.image_bytes(size=(900, 900))[:200])
    disguised, cut = (mcp.call("artifact_register", path=name)["artifactId"] for name in ("svg.png", "cut.png"))
    read = mcp.call("artifact_read", artifactId=disguised)
    assert (read.text, read.images, read["mimeType"]) == (svg, [], "image/svg+xml")
    refusal = mcp.refusal("artifact_read", artifactId=cut)
    assert (refusal["reason"], refusal.images, "truncated" in refusal["message"]) == ("unreadable", [], True)


def test_it_starts_in_an_unwritable_folder_with_an_almost_empty_environment(tmp_path):
    system = {name: value for name, value in os.environ.items() if name == "SYSTEMROOT"}
    mcp = McpClient(
        [],
        dict.fromkeys(["HOME", "USERPROFILE"], str(tmp_path)) | system,
        cwd="/proc" if Path("/proc").is_dir() else "/",
    )
    try:
        saved = mcp.call("artifact_put", content="ü✓\r\n")
        assert mcp.call("artifact_read", artifactId=saved["artifactId"]).text == "ü✓\n"
        assert "(none)" in mcp.refusal("artifact_register", path="version")["message"]
    finally:
        mcp.close()
    (catalog,) = tmp_path.rglob("catalog.db")
    assert is_private(catalog.parent)


@pytest.mark.parametrize(
    "form", ['{"jsonrpc":"2.0","id":77,%s}', '{%s,"jsonrpc":"2.0","id":77}'], ids=["first", "last"]
)
def test_an_overlong_line_is_refused_by_its_id_and_the_server_goes_on(start_mcp, form):
    server = start_mcp(MAX_UPLOAD_BYTES=1000)
    server.greet()
    arguments = {"name": "artifact_put", "arguments": {"id": 5, "content": "x" * 5_000_000}}
    server.write(form % f'"method":"tools/call","params":{json.dumps(arguments)}')
    assert server.wait(77)["error"]["data"] == {"reason": "file_too_large"}
    assert server.call("artifact_list")["count"] == 0
