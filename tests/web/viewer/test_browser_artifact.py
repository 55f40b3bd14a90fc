import io
import json
import re
import wave

import pytest
from playwright.sync_api import expect

from tests import documents
from tests.web.viewer.tabs import save_large

pytestmark = pytest.mark.external

NOTEBOOK = {"nbformat": 4, "metadata": {}, "cells": [{"cell_type": "markdown", "source": "# Study"}]}
SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="64" height="48"><rect width="9" height="9"/></svg>'
RECORD_VIDEO = """async () => {
    const canvas = Object.assign(document.createElement("canvas"), { width: 64, height: 48 });
    const pen = canvas.getContext("2d");
    const recorder = new MediaRecorder(canvas.captureStream(), { mimeType: "video/webm;codecs=vp8" });
    const parts = [];
    const drawing = setInterval(() => pen.fillRect(Math.random() * 64, 0, 9, 9), 20);
    recorder.ondataavailable = ({ data }) => data.size && parts.push(data) === 3 && recorder.stop();
    recorder.start(100);
    await new Promise((resolve) => (recorder.onstop = resolve));
    clearInterval(drawing);
    return [...new Uint8Array(await new Blob(parts).arrayBuffer())];
}"""


def test_every_type_with_text_opens(site, tab):
    for name, content, selector, text in [
        ("a.md", "# Title\n\n**bold**", ".prose strong", "bold"),
        ("a.py", "import os\n", ".lines .t-keyword", "import"),
        ("a.diff", "--- a\n+++ b\n@@ -1 +1 @@\n-old\n+new\n", ".lines .is-added", "+new"),
        ("a.txt", "plain *words*", ".lines", "plain *words*"),
        ("a.json", '{"a": [7]}', ".tree .t-number", "7"),
        ("a.csv", "city,n\nOslo,3\n", "tbody td:not(.number)", "Oslo"),
        ("a.docx", documents.docx_bytes(heading="Terms"), ".prose h1", "Terms"),
        ("a.pptx", documents.pptx_bytes(["Opening"]), ".section-mark + h1", "Opening"),
        ("a.zip", documents.zip_bytes({"inner.txt": "a"}), ".prose td:first-child", "inner.txt"),
        ("a.ipynb", json.dumps(NOTEBOOK), ".prose h1", "Study"),
        ("a.bin", b"\0\1\2\3", ".state .actions", "Download 4 bytes"),
        ("locked.pdf", documents.pdf_bytes(["a"], password="p"), ".state h2", "This file is locked"),
    ]:
        expect(tab.show(site.save(name, content)).locator(selector)).to_have_text(text)


def test_every_type_of_picture_opens(site, tab):
    for name, content in [
        ("a.png", documents.image_bytes()),
        ("a.tiff", documents.image_bytes("TIFF")),
        ("a.svg", SVG),
    ]:
        expect(tab.show(site.save(name, content)).locator("img")).to_have_js_property("naturalWidth", 64)
    content = tab.show(site.save("a.pdf", documents.pdf_bytes(["first words", "second"])))
    expect(content.locator("figcaption")).to_have_text(["1 of 2", "2 of 2"])
    expect(content.locator("img").first).not_to_have_js_property("naturalWidth", 0)
    tab.link("Text").click()
    expect(content.locator(".lines")).to_contain_text("first words")


def test_sound_and_video_play_or_say_that_they_cannot(site, tab):
    sound = io.BytesIO()
    with wave.open(sound, "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(bytes(32_000))
    expect(tab.show(site.save("a.wav", sound.getvalue())).locator("audio")).to_have_js_property("duration", 2)
    video = site.save("a.webm", bytes(tab.page.evaluate(RECORD_VIDEO)))
    expect(tab.show(video).locator("video")).to_have_js_property("videoWidth", 64)
    expect(tab.show(site.save("cut.wav", sound.getvalue()[:20]))).to_contain_text("cannot play")


def test_a_link_is_a_card_that_fetches_nothing(site, tab, elsewhere):
    card = tab.show(site.save("Docs", f"{elsewhere.url}/docs", mime_type="text/uri-list")).get_by_role("link")
    expect(card).to_have_attribute("href", f"{elsewhere.url}/docs")
    assert elsewhere.asked == []


def test_markdown_shows_the_figure_saved_beside_it_and_copies(site, tab):
    agent, source = site.caller(thread_id="talk"), "![plot](figures/plot.png)\n\n```sh\nmake all\n```\n"
    site.save("figures/plot.png", documents.image_bytes(), by=agent)
    report = site.save("report.md", source, by=agent)
    expect(tab.show(report).locator("img")).to_have_js_property("naturalWidth", 64)
    tab.button("Copy this block").click()
    assert tab.clipboard() == "make all"
    tab.show(report)
    tab.button("Copy").click()
    assert tab.clipboard() == source


def test_sheets_switch_and_sort(site, tab):
    rows = [["city", "n"], ["Oslo", 10], ["Rome", -2.5], ["Bern", 9]]
    content = tab.show(site.save("a.xlsx", documents.xlsx_bytes({"One": [["x"]], "Two": rows})))
    tab.link("Two").click()
    tab.button("n").click()
    expect(content.locator("tbody td:not(.number)")).to_have_text(["Rome", "Bern", "Oslo"])


def test_ten_mebibytes_of_json_on_one_line_unfold_on_demand(site, tab):
    text = json.dumps([{"id": number, "more": {"pad": "x" * 80}} for number in range(100_000)])
    assert len(text) > 10 * 2**20
    artifact = save_large(site, "big.json", text)
    content = tab.show(artifact)
    records = content.locator(".tree > details > .branch > details")
    expect(records).to_have_count(100)
    tab.button("Show more (99,900 left)").click()
    expect(records).to_have_count(200)
    records.first.locator("summary").first.click()
    expect(records.first.locator(".t-number")).to_be_hidden()
    assert len(tab.show(artifact, "?view=source").text_content()) < 2**18


def test_a_deep_branch_of_json_loads_when_opened(site, tab):
    content = tab.show(site.save("deep.json", "[" * 8 + '"core"' + "]" * 8))
    for depth in range(3, 7):
        content.locator("summary").nth(depth).click()
    expect(content.locator(".t-string")).to_have_text('"core"')


def test_fifty_mebibytes_of_text_come_a_page_at_a_time(site, tab):
    count = 50 * 2**20 // 64
    text = "".join(f"{number:>9} {'.' * 53}\n" for number in range(1, count + 1))
    content = tab.show(save_large(site, "big.log", text.replace("   400000 ...", "   400000 lost")))
    assert content.locator(".lines > div").count() <= 2500
    tab.link("End").first.click()
    expect(content.locator(f"#L{count}")).to_be_in_viewport()
    tab.page.get_by_label("Find in file").fill("lost")
    tab.page.keyboard.press("Enter")
    content.locator(".matches a").click()
    expect(content.locator(".is-target")).to_have_id("L400000")
    expect(content.locator(".is-target")).to_be_in_viewport()


def test_what_a_browser_cannot_lay_out_is_cut_into_runs(site, tab):
    word = "a(b<" * 20_000
    content = tab.show(site.save("a.txt", f"{word}\ne" + "\u0301" * 20_000))
    expect(content.locator("#L1 .run")).to_have_count(80)
    assert content.locator("#L1").text_content() == word
    assert content.locator("#L2").text_content() == "e" + "\u0301" * 30 + "…"


def test_code_that_stalls_its_lexer_is_shown_plain(site, tab):
    content = tab.show(site.save("A.java", ("a " * 4000 + "\n") * 15))
    expect(content.locator(".lines > div")).to_have_count(15)
    expect(tab.show(site.save("B.java", "class B {}")).locator(".t-keyword")).to_have_text("class")


def test_finding_in_prose_goes_to_the_chosen_match(site, tab):
    content = tab.show(site.save("a.md", "first tulip\n\n" + "filler\n\n" * 300 + "second tulip"), "?find=tulip")
    content.locator(".matches a").last.click()
    expect(content.locator(".prose").get_by_text("second tulip")).to_be_in_viewport()


def test_a_preview_waits_for_a_slow_file_and_recovers_from_a_failure(site, tab):
    replies = iter([lambda route: route.fulfill(body="<p data-pending>Reading</p>"), lambda route: route.abort()])
    tab.page.route("**/preview?*", lambda route: next(replies, lambda route: route.continue_())(route))
    content = tab.show(site.save("a.txt", "at last"))
    expect(content).to_contain_text("The server cannot be reached")
    tab.button("Try again").click()
    expect(content).to_have_text("at last")


def test_any_two_versions_can_be_opened_and_compared(site, tab):
    first = site.save("a.txt", "one\n")
    site.save("a.txt", "two\n", artifact_id=first.id)
    content, page = tab.show(first), tab.page
    page.set_input_files("#picker", {"name": "mine.txt", "mimeType": "text/plain", "buffer": b"three\n"})
    expect(content).to_have_text("three")
    page.get_by_role("link", name=re.compile("^Version 1")).click()
    expect(content).to_have_text("one")
    expect(page.get_by_text("This is version 1 of 3.")).to_be_visible()

    tab.link("Changes in version 3").click()
    expect(content.locator("tr")).to_have_text(["two", "three"])
    page.get_by_label("From", exact=True).select_option(first.version.id)
    tab.button("Compare").click()
    expect(content.locator("tr")).to_have_text(["one", "three"])


def test_a_huge_difference_comes_a_page_at_a_time(site, tab):
    first = site.save("a.txt", "".join(f"old {number}\n" for number in range(100_000)))
    site.save("a.txt", "".join(f"new {number}\n" for number in range(100_000)), artifact_id=first.id)
    content = tab.show(first, "/compare")
    expect(content.locator(".tally")).to_contain_text("+100,000 −100,000")
    tab.link("Next").click()
    expect(content.locator("tr").first).to_have_text("old 1500")


def test_origin_and_lineage_lead_both_ways(site, tab):
    data = site.save("data.csv", "a,b")
    tab.show(site.save("report.md", derived_from=[data.id], by=site.caller(thread_id="talk")))
    tab.page.get_by_label("Made from").get_by_role("link", name="data.csv").click()
    tab.page.get_by_label("Used to make").get_by_role("link", name="report.md").click()
    tab.link("talk").click()
    expect(tab.names).to_have_text(["report.md"])


def test_download_and_share(site, tab):
    artifact = site.save("Été.txt", "for you")
    tab.show(artifact)
    with tab.page.expect_download() as download:
        tab.link("Download").click()
    assert download.value.path().read_text() == "for you"

    tab.button("Share").click()
    expect(tab.page.locator("#share-link")).to_have_value(re.compile("/files/"))
    tab.page.keyboard.press("Enter")
    link = tab.clipboard()
    assert site.anonymous.get(link).text == "for you"
    tab.page.get_by_label("A new link lasts").select_option(label="For 7 days")
    expect(tab.page.locator("#share-link")).to_have_value(re.compile(f"^(?!{re.escape(link)}$).+"))
    site.store.lifecycle.delete(site.caller(), artifact.id)
    assert site.anonymous.get(link).status_code == 404


def test_a_spinner_waits_in_the_middle_until_the_converted_picture_covers_it(site, tab):
    held = []
    tab.page.route("**/pages/1?*", lambda route: held.append(route))
    with tab.page.expect_request("**/pages/1?*"):
        artifact = site.save("a.tiff", documents.image_bytes("TIFF", (3000, 2000), compression="tiff_lzw"))
        tab.page.goto(f"/artifacts/{artifact.id}", wait_until="domcontentloaded")
    tab.page.wait_for_selector(".easel .spinner")
    in_the_middle = """easel => {
        const { x, y, width, height } = easel.getBoundingClientRect();
        return document.elementFromPoint(x + width / 2, y + height / 2).tagName;
    }"""
    assert tab.page.locator(".easel").evaluate(in_the_middle) == "SPAN"
    held[0].continue_()
    tab.page.locator(".easel img").evaluate("image => image.decode()")
    assert tab.page.locator(".easel").evaluate(in_the_middle) == "IMG"
