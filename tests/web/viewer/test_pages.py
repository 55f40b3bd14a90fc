import json
import threading
from dataclasses import replace

import pytest

from artifact_mcp.display import markup
from artifact_mcp.display import texts as viewer_texts
from artifact_mcp.display.previews import Choice, Previewer
from artifact_mcp.display.screen import Screen, Visit
from artifact_mcp.extract import Extractor
from artifact_mcp.model import Draft, Role
from artifact_mcp.store.deliverables.item_types import Item, unpack
from artifact_mcp.store.derived.shared_work import SharedWork
from artifact_mcp.tools.server import offer
from artifact_mcp.tools.server.registry import TOOLS
from artifact_mcp.web.viewer import cards, gallery
from tests import documents
from tests.web.viewer.tabs import document, in_process, preview, save_large, texts

MARKUP = "\"'><img src=x onerror=alert(1) id=injected>{{7*7}}"


@pytest.fixture
def browser(site):
    return site.browser()


def names(client, path="/", **query):
    return texts(document(client.get(path, params=query or None)), "card-name")


def test_pages_have_a_strict_policy_and_load_only_their_own_files(site, browser):
    artifact = site.save()
    for path in ("/", "/deleted", "/tools", f"/artifacts/{artifact.id}", f"/artifacts/{artifact.id}/compare"):
        response = browser.get(path)
        policy, page = response.headers["content-security-policy"], document(response)
        assert all(part in policy for part in ("default-src 'none'", "script-src 'self';", "frame-ancestors 'none'"))
        assert not any(word in policy for word in ("unsafe", "http", "*"))
        assert page.xpath("//script[not(@src)] | //style | //@style | //@*[starts-with(name(), 'on')]") == []
        assert site.anonymous.get(path).status_code == 401
    for address in page.xpath("//link/@href | //script/@src"):
        etag = site.anonymous.get(address).raise_for_status().headers["etag"]
        assert site.anonymous.get(address, headers={"If-None-Match": etag}).status_code == 304
    assert site.anonymous.get("/static/..%2Fpages.py").status_code == 404


def test_what_callers_wrote_stays_text(site, browser):
    agent = site.caller(user=MARKUP, thread_id=MARKUP, turn_id=MARKUP)
    draft = {"by": agent, "description": MARKUP, "metadata": {MARKUP: MARKUP}, "folder": MARKUP}
    contents = {".txt": MARKUP, ".py": MARKUP, ".csv": f"{MARKUP}\n{MARKUP}", ".json": json.dumps({MARKUP: MARKUP})}
    contents |= {".diff": f"+{MARKUP}", ".docx": documents.docx_bytes([MARKUP], heading=MARKUP, table=[[MARKUP] * 2])}
    contents[".xlsx"] = documents.xlsx_bytes({"<img id=injected>": [[MARKUP]], "b": [[1]]})
    paths = ["/", "/?q=onerror", f"/?q={MARKUP}&thread={MARKUP}"]
    for extension, content in contents.items():
        first = site.save(MARKUP + extension, "before", **draft)
        artifact = site.save(MARKUP + extension, content, artifact_id=first.id, **draft)
        changes = f"/changes?old={first.version.id}&new={artifact.version.id}"
        paths += [f"/artifacts/{artifact.id}{part}" for part in ("", "/preview", "/preview?find=onerror", "/compare")]
        paths += [f"/artifacts/{artifact.id}{changes}"] * (extension not in (".docx", ".xlsx"))
    for path in paths:
        page = document(browser.get(path))
        assert page.xpath("//*[@id='injected'] | //@onerror") == [], path
        assert "onerror=alert(1)" in page.text_content(), path


def test_a_name_cannot_reverse_its_extension(site, browser):
    site.save("photo\u202egpj.exe")
    assert "\u202e" not in names(browser)[0]


def test_filters_and_search_combine(site, browser):
    site.save("a.md", "tulip", by=site.caller(thread_id="one"))
    site.save("b.json", '"tulip"', by=site.caller(thread_id="one"))
    site.save("c.md", "rose", by=site.caller(thread_id="two"))
    site.save("d.png", documents.image_bytes(), kind="screenshot")
    assert names(browser) == ["d.png", "c.md", "b.json", "a.md"]
    assert names(browser, thread="one") == ["b.json", "a.md"]
    assert names(browser, kind="image") == ["d.png"]
    assert names(browser, q="tulip", kind="text", thread="one") == ["a.md"]
    assert "Nothing matches" in browser.get("/?q=tulip&thread=two").text


@pytest.mark.parametrize("query", ["", "?q=common"])
def test_paging_reaches_everything_and_comes_back(site, browser, query):
    saved = {site.save(f"{number}.txt", "common").name for number in range(gallery.PAGE_SIZE + 3)}
    first = document(browser.get(f"/{query}"))
    second = document(browser.get(first.xpath("//a[@rel='next']/@href")[0]))
    assert sorted(texts(first, "card-name") + texts(second, "card-name")) == sorted(saved)
    assert second.xpath("//a[@rel='next']") == []
    assert names(browser, second.xpath("//a[@rel='prev']/@href")[0]) == texts(first, "card-name")


def test_a_question_gives_the_closest_files_and_says_so(site, browser):
    site.save("report.pdf", documents.pdf_bytes(["nothing", "The battery is flat"]))
    page = document(browser.get("/?q=where+are+the+batteries"))
    assert page.xpath("//mark/text()") == ["battery"]
    assert "these come closest" in page.text_content()
    assert page.find_class("card-name")[0].get("href").endswith("&page=2")


def test_a_hit_marks_its_words_and_leads_to_its_page(site, browser):
    site.save("report.pdf", documents.pdf_bytes(["nothing", "The Café is open"]))
    page = document(browser.get("/?q=cafe"))
    assert page.xpath("//mark/text()") == ["Café"]
    assert texts(page, "snippet") == ["page 2 nothing The Café is open"]
    assert page.find_class("card-name")[0].get("href").endswith("&page=2")


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/artifacts/art_nothing", 404, "no artifact"),
        ("/artifacts/%00", 404, "no artifact"),
        ("/artifacts/{id}?version=av_nothing", 404, "no version"),
        ("/artifacts/{id}?offset=-1", 400, "offset"),
        ("/artifacts/{id}/preview?page=99999999999999999999", 400, "page"),
        ("/artifacts/{id}/pages/1", 400, "Only images"),
        ("/artifacts/{id}/frame", 400, "Only HTML"),
        ("/artifacts/{id}/branch?version={version}&path=9.9", 400, "cannot be shown"),
        ("/artifacts/{id}/related?path=absent.md", 404, "absent.md"),
        ("/?kind=nothing", 400, "no kind"),
        ("/?pages=nothing", 400, "cursor"),
    ],
)
def test_a_bad_address_gets_a_page_that_names_the_cause(site, browser, path, status, words):
    artifact = site.save("a.json", "[1]")
    page = document(browser.get(path.format(id=artifact.id, version=artifact.version.id)), status)
    assert words in page.get_element_by_id("problem").text


def test_the_error_page_has_the_stores_whole_message(site, browser):
    told = browser.get("/api/v1/artifacts/art_nothing").json()["error"]["message"]
    assert document(browser.get("/artifacts/art_nothing"), 404).get_element_by_id("problem").text == told


def test_a_user_sees_only_its_own_and_changes_only_what_it_created(site):
    ann = replace(site.caller("ann", thread_id="anns"), role=Role.USER)
    own, given = site.save("own.txt", by=ann), site.save("given.txt", by=site.caller(thread_id="anns"))
    secret = site.save("secret.html", "<p>a", by=site.caller(thread_id="other"), derived_from=[own.id])
    browser = site.browser("user", "ann")
    page = document(browser.get("/"))
    assert texts(page, "card-name") == ["given.txt", "own.txt"]
    assert page.xpath("//@data-delete") == [own.id]
    assert page.xpath("//*[@id='threads']//option/@value") == ["", "anns"]
    assert document(browser.get(f"/artifacts/{given.id}")).xpath("//@data-delete | //@data-pick") == []
    assert "secret" not in browser.get(f"/artifacts/{own.id}").text
    for part in ("", "/preview", "/content", "/text", "/frame", "/full", "/thumbnail", "/pages/1", "/compare"):
        assert browser.get(f"/artifacts/{secret.id}{part}").status_code == 404
    assert browser.get(f"/artifacts/{own.id}/related", params={"path": secret.id}).status_code == 404
    assert browser.post(f"/artifacts/{secret.id}/share", headers={"Origin": site.url}).status_code == 404


def test_a_read_only_caller_gets_no_control_that_changes_anything(site):
    artifact, gone = site.save(), site.save()
    site.store.lifecycle.delete(site.caller(), gone.id)
    controls = "//@data-delete | //@data-restore | //@data-pick"
    for path in ("/", "/deleted", f"/artifacts/{artifact.id}", f"/artifacts/{gone.id}"):
        assert document(site.client(read_only=True).get(path)).xpath(controls) == []
        assert document(site.client().get(path)).xpath(controls)


def test_a_deleted_artifact_has_a_page_but_no_content(site, browser):
    artifact = site.save("a.html", "<p>private words")
    site.store.lifecycle.delete(site.caller(), artifact.id)
    assert (names(browser), names(browser, "/deleted")) == ([], ["a.html"])
    assert "You can restore it" in browser.get(f"/artifacts/{artifact.id}").text
    for part in ("preview", "content", "text", "frame"):
        assert browser.get(f"/artifacts/{artifact.id}/{part}").status_code == 404


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("locked.pdf", lambda: documents.pdf_bytes(["a"], password="p"), "This file is locked"),
        ("cut.png", lambda: documents.image_bytes()[:60], "This cannot be shown"),
        ("cut.docx", lambda: documents.docx_bytes()[:500], "This cannot be shown"),
        ("empty.md", lambda: b"", "This file is empty"),
        ("broken.json", lambda: '{"a":\n', "not valid JSON at line 2"),
        ("deep.json", lambda: "[" * 100_000 + "]" * 100_000, "shown as text"),
        ("deep.md", lambda: "<div>" * 5000, "shown as plain text"),
        ("dense.md", lambda: "`a` " * 3000, "shown as plain text"),
        ("swelling.md", lambda: "[a] " * 1900 + "\n\n[a]: https://a.test/" + "x" * 5000, "shown as plain text"),
        ("old.txt", lambda: "Un été très chaud à Besançon, déjà fini.".encode("cp1252"), "Un été très chaud"),
        ("wide.md", lambda: "# Été\r\n".encode("utf-16"), "Été"),
        ("marked.json", lambda: b'\xef\xbb\xbf{"a": 1}', "{ 1 key }"),
        ("many.json", lambda: json.dumps([[1]] * 150), "Show more (50 left)"),
        ("excel.csv", lambda: "\ufeffa;b\r\n1,5;2\r\n", "1 row · 2 columns"),
        ("long.csv", lambda: "a,b\n" + "1,2\n" * 3000, "The first 1,000 of 3,000 rows"),
        ("wide.csv", lambda: ("1," * 4999 + "1\n") * 2, "the first 200 of 5,000 columns"),
        ("titled.xlsx", lambda: documents.xlsx_bytes({"s": [["Title"], ["a", "b"], [1, 2]]}), "1 row · 2 columns"),
    ],
)
def test_odd_files_are_shown_or_explained(site, browser, name, content, words):
    assert words in preview(browser, site.save(name, content())).text_content()
    assert names(browser) == [name]


def test_the_source_of_html_in_an_old_charset_is_decoded(site, browser):
    artifact = site.save("a.html", "<p>Un été très chaud à Besançon</p>".encode("cp1252"))
    assert texts(preview(browser, artifact, view="source"), "lines") == ["<p>Un été très chaud à Besançon</p>"]


@pytest.mark.parametrize(
    "address",
    [
        *("javascript:alert(1)", "data:text/html,a", "//a.test", "https://[", "http:///a", "https://a.test:0"),
        *("https://a.test:port", "https://a.test\\@b.test", "https://a.test/" + "a" * 40_000),
    ],
    ids=lambda address: address[:30],
)
def test_only_a_web_address_becomes_a_link(site, browser, address):
    page = preview(browser, site.save("link", address, mime_type="text/uri-list"))
    assert (page.xpath("//a"), texts(page, "lines")) == ([], [address])


@pytest.mark.parametrize("address", ["HTTPS://A.test/a b", "https://a.test/" + "界" * 8000], ids=["space", "long"])
def test_what_may_be_delivered_as_a_link_is_shown_as_one(site, browser, address):
    draft, content = unpack(Item(artifact_type="link", name="link", content=address), site.store.settings)
    assert preview(browser, site.store.ingest.put(site.caller(), content, draft)).xpath("//a/@href") == [address]


def test_the_text_of_a_scan_draws_no_page_and_has_no_notice(store, admin, monkeypatch):
    artifact = store.ingest.put(admin, documents.scanned_pdf_bytes(), Draft(name="scan.pdf"))
    store.reader.projection(admin, artifact.id, "plain_text")
    monkeypatch.setattr(Extractor, "pictures", lambda *_, **__: pytest.fail("a page was drawn"))
    assert viewer_texts.extracted(store, admin, artifact).notices == []


def test_a_list_of_new_files_neither_waits_for_their_texts_nor_asks_for_all(store, admin, monkeypatch):
    store.ingest.put(admin, "plain words", Draft(name="a.txt"))
    pages = [store.ingest.put(admin, f"<p>page {number}", Draft(name=f"{number}.html")) for number in range(8)]
    asked, may_extract = [], threading.Event()
    start, extract = SharedWork._join, Extractor.text
    monkeypatch.setattr(SharedWork, "_join", lambda *given, **more: asked.append(1) or start(*given, **more))
    monkeypatch.setattr(Extractor, "text", lambda *given: may_extract.wait() and extract(*given))
    monkeypatch.setattr(cards, "_GLIMPSE_SECONDS", 600)
    with in_process(store, admin) as client:
        try:
            assert texts(document(client.get("/")), "glimpse") == ["plain words"]
            assert len(asked) <= cards._MAX_PENDING
        finally:
            may_extract.set()
        for page in pages:
            store.reader.projection(admin, page.id, "plain_text")
        assert texts(document(client.get("/")), "glimpse") == [f"page {7 - n}" for n in range(8)] + ["plain words"]


@pytest.mark.parametrize("path", ["/static/base.css", "/artifacts/{id}/thumbnail", "/artifacts/{id}/content"])
def test_every_cached_answer_reads_if_none_match_alike(site, browser, path):
    path = path.format(id=site.save("a.png", documents.image_bytes()).id)
    etag = browser.get(path).headers["etag"]

    def status(*lines):
        return browser.get(path, headers=[("If-None-Match", line) for line in lines]).status_code

    assert {status(etag), status(f'"a", W/{etag}'), status('"a"', etag), status("*")} == {304}
    assert {status('"a"'), status(f"a{etag}"), status(etag.strip('"'))} == {200}


def test_a_file_that_is_still_being_read_is_pending(store, admin, monkeypatch):
    monkeypatch.setattr(viewer_texts, "_WAIT_SECONDS", 0)
    artifact = store.ingest.put(admin, documents.docx_bytes(), Draft(name="a.docx"))
    screen = Screen(url=markup.address, in_chat=False, pages_at_once=1, page_limits={}, member_limits={})
    previewer = Previewer(Visit(store, admin, screen), artifact, Choice(view="text"))
    assert previewer.show().template == "pending"
    store.reader.read(admin, artifact.id)
    assert previewer.show().template == "lines"


def test_the_last_page_of_a_long_pdf_can_be_reached(site, browser):
    artifact = site.save("long.pdf", documents.pdf_bytes([f"p{number}" for number in range(60)]))
    page = preview(browser, artifact, page=60)
    assert page.xpath("//figure[@data-wanted]/img/@alt") == ["Page 60"]
    picture = browser.get(page.xpath("//img/@src")[-1])
    assert picture.headers["content-type"] == "image/png"
    assert browser.get(picture.url, headers={"If-None-Match": picture.headers["etag"]}).status_code == 304


def test_a_relative_address_finds_the_artifact_of_its_own_thread(site, browser):
    here, there = site.caller(thread_id="here"), site.caller(thread_id="there")
    report, data = site.save("report.md", by=here), site.save("data.csv", by=here)
    site.save("data.csv", by=there)
    other = site.save("other.csv", by=there)

    def target(path, **more):
        return browser.get(f"/artifacts/{report.id}/related", params={"path": path, **more}).headers.get("location")

    assert target("./out/data.csv") == f"/artifacts/{data.id}"
    assert target(other.uri) == f"/artifacts/{other.id}"
    assert target("other.csv") is None
    assert target("absent.png", image=1) == "/static/no-image.svg"


def changes(client, old, new):
    return document(client.get(f"/artifacts/{new.id}/changes", params={"old": old.version.id, "new": new.version.id}))


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("a.txt", lambda line: f"same\n{line}\n"),
        ("a.pdf", lambda line: documents.pdf_bytes([f"same\n{line}"])),
        ("a.docx", lambda line: documents.docx_bytes(["same", line])),
    ],
)
def test_versions_are_compared_by_their_text(site, browser, name, make):
    old = site.save(name, make("the fee is 10 euros"))
    page = changes(browser, old, site.save(name, make("the fee is 25 euros"), artifact_id=old.id))
    assert (texts(page, "is-removed"), texts(page, "is-added")) == (["the fee is 10 euros"], ["the fee is 25 euros"])
    assert page.xpath("//mark/text()") == ["10", "25"]


@pytest.mark.parametrize(
    ("name", "before", "after", "words"),
    [
        ("a.txt", b"a\n", b"a\n", "identical"),
        ("a.txt", b"a\n", b"a\r\n", "The text is the same"),
        ("a.txt", b"a\n", b"a", "no newline at the end"),
        ("a.txt", b"", b"a\n", "+1 −0"),
        ("a.bin", b"\0\1", b"\0\2", "no text to compare"),
    ],
)
def test_a_comparison_says_why_it_shows_little(site, browser, name, before, after, words):
    old = site.save(name, before)
    assert words in changes(browser, old, site.save(name, after, artifact_id=old.id)).text_content()


def test_a_huge_log_that_grew_shows_its_new_line(site, browser):
    log = ("x" * 99 + "\n") * 150_000
    old = save_large(site, "a.log", log)
    page = changes(browser, old, save_large(site, "a.log", log + "the end\n", artifact_id=old.id))
    assert page.xpath("//tr[@class='is-added']/td[2]/@data-line") == ["150001"]


def test_the_tools_page_has_every_schema_and_says_what_is_not_offered(start_site):
    page = document(start_site(READ_ONLY=1, TOOL_NAMES="dotted").client().get("/tools"))
    for tool in TOOLS:
        section = page.get_element_by_id(tool.name)
        assert json.loads(section.find_class("copyable")[0].text_content()) == offer.spec(tool.name, "dotted")
        assert ("Not offered" in texts(section, "badge")) != tool.read_only
