"""What a person is told on a page: the store's facts, and advice that names the page's own controls."""

from __future__ import annotations

import io
import re
import zipfile
from string import Formatter

import pytest

from artifact_mcp.advice import Advice
from artifact_mcp.display.wording import FOR_PAGES, explain, for_people
from artifact_mcp.errors import invalid
from tests import documents
from tests.tools.test_chat import part
from tests.web.viewer.tabs import document, preview, texts

FOR_PROGRAMS = re.compile(r"`|\bartifact_(?!id\})|\b[a-z]+[A-Z]\w+")
"""A backtick, a tool's name, or an argument in camel case."""


def placeholders(text: str) -> set[str]:
    return {name for _, name, _, _ in Formatter().parse(text) if name is not None}


def test_the_table_words_every_piece_of_advice():
    assert set(FOR_PAGES) == set(Advice)


@pytest.mark.parametrize("advice", Advice, ids=lambda advice: advice.name)
def test_a_wording_uses_only_the_placeholders_of_its_advice_and_names_no_argument(advice):
    assert placeholders(FOR_PAGES[advice]) <= placeholders(advice.value)
    assert not FOR_PROGRAMS.search(FOR_PAGES[advice])


def test_an_error_whose_advice_is_left_out_still_says_something():
    assert explain(invalid(Advice.PREPARE_AGAIN)) == "That cannot be done from this page."


def test_a_guessed_charset_is_told_in_the_pages_words(site):
    artifact = site.save("old.txt", "Un été très chaud à Besançon, déjà fini.".encode("cp1252"))
    (told,) = site.store.reader.read(site.caller(), artifact.id).notices
    (shown,) = texts(preview(site.browser(), artifact), "notice")
    assert "cp1252" in shown
    assert shown == for_people(told)
    assert ("Download" in shown, "`charset`" in told) == (True, True)


def workbook_that_lacks_a_sheet(sheet_name: str) -> bytes:
    whole = zipfile.ZipFile(io.BytesIO(documents.xlsx_bytes({"Kept": [[1]], sheet_name: [[2]]})))
    damaged = io.BytesIO()
    with zipfile.ZipFile(damaged, "w") as archive:
        for name in whole.namelist():
            if name != "xl/worksheets/sheet2.xml":
                archive.writestr(name, whole.read(name))
    return damaged.getvalue()


def test_a_persons_own_backticks_stay_in_a_notice_on_the_page_and_on_the_card(site):
    artifact = site.save("a.xlsx", workbook_that_lacks_a_sheet("`Q1`"))
    notice = "The sheet `Q1` is missing from the file."
    assert texts(preview(site.browser(), artifact), "notice") == [notice]
    assert notice in part(site.client(), f"/artifacts/{artifact.id}").decode()


def test_a_search_names_the_field_that_looks_through_a_file(site):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as writing:
        writing.writestr("locked.pdf", documents.pdf_bytes(["tulip"], password="secret"))
    artifact = site.save("tulip.zip", archive.getvalue())
    browser = site.browser()
    (notice,) = texts(document(browser.get("/?q=tulip")), "notice")
    assert notice.endswith("To look through one, open it and use “Find in file”.")
    assert document(browser.get(f"/artifacts/{artifact.id}")).xpath("//input[@placeholder='Find in file']")


def test_an_error_is_worded_for_whoever_asked(site):
    """The viewer's scripts call the same REST API as programs do, and show its message in a toast or a dialog."""
    client = site.client()
    address = f"/api/v1/artifacts/{site.save().id}"
    for_program = client.patch(address, json={"name": "/"})
    for_script = client.patch(address, json={"name": "/"}, headers={"X-Artifact-Mcp-Page": "1"})
    assert for_program.json()["error"]["message"] == "displayName must be a file name, such as report.md."
    assert for_script.json()["error"]["message"] == "The name must be a file name, such as report.md."
    assert for_program.status_code == for_script.status_code == 422


@pytest.mark.external
def test_the_rename_dialog_names_its_own_field(site, tab):
    tab.show(site.save())
    tab.button("Rename or describe").click()
    tab.page.get_by_label("Name", exact=True).fill("/")
    tab.button("Save").click()
    refusal = tab.page.wait_for_selector("#rename .refusal:not(:empty)")
    assert refusal.text_content() == "The name must be a file name, such as report.md."


def test_an_error_page_leaves_out_advice_that_no_page_can_follow(site):
    client = site.client()
    assert "`path`" in client.get("/api/v1/artifacts/report.pdf").json()["error"]["message"]
    on_page = document(client.get("/artifacts/report.pdf"), 404).get_element_by_id("problem").text
    in_toast = client.get("/artifacts/report.pdf/preview", headers={"Accept": "application/json"}).json()
    assert "report.pdf" in on_page
    assert "`" not in on_page
    assert in_toast["error"]["message"] == on_page
