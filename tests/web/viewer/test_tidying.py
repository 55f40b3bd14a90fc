"""Sorting, folders, renaming, going back, and working on several at once."""

import io
import zipfile

import pytest
from playwright.sync_api import expect

from tests.store.helpers import big
from tests.web.viewer.tabs import document, texts


def test_sorting_and_folders(site):
    first = site.save("b/x/1.txt", "1", folder="/projects/shop")
    for name, content in (("B/2%.txt", "222"), ("bb/3.txt", "33"), ("a.txt", "4")):
        site.save(name, content)
    site.save(first.name, "one.", artifact_id=first.id)

    def shown(**query):
        page = document(site.browser().get("/", params=query))
        return texts(page, "card-name"), [name.lower() for name in page.xpath("//nav[@class='folders']/a/bdi/text()")]

    assert shown() == (["b/x/1.txt", "a.txt", "bb/3.txt", "B/2%.txt"], ["b", "bb"])
    assert shown(sort="created")[0] == ["a.txt", "bb/3.txt", "B/2%.txt", "b/x/1.txt"]
    assert shown(sort="size")[0] == ["b/x/1.txt", "B/2%.txt", "bb/3.txt", "a.txt"]
    assert shown(folder="b", sort="name") == (["B/2%.txt", "b/x/1.txt"], ["x"])
    assert shown(folder="b/x") == (["b/x/1.txt"], [])
    assert shown(folder="%")[0] == []
    assert shown(project="/projects/shop") == (["b/x/1.txt"], ["b"])


def test_several_as_one_archive(site):
    saved = [site.save(name, big(number)) for number, name in enumerate(["d", "d/é.bin", "D/É.bin", "../con.bin"])]
    response = site.browser().get("/download", params={"id": [stored.id for stored in saved]})
    with zipfile.ZipFile(io.BytesIO(response.content)) as archive:
        assert archive.namelist() == ["d-2", "d/é.bin", "D/É-2.bin", "_con.bin"]
        assert list(map(archive.read, archive.namelist())) == list(map(big, range(4)))
    assert site.browser("user", "eve").get("/download", params={"id": saved[0].id}).status_code == 404


@pytest.mark.external
def test_rename_describe_and_restore_a_version(site, tab):
    first = site.save("a.txt", "one")
    site.save("a.txt", "two", artifact_id=first.id)
    tab.show(first)
    tab.button("Rename or describe").click()
    tab.page.get_by_label("Name", exact=True).fill("../")
    tab.button("Save").click()
    expect(tab.page.get_by_role("alert")).to_contain_text("must be a file name")
    tab.page.get_by_label("Name", exact=True).fill("notes/<b>.txt")
    tab.page.get_by_label("Description").fill("What it is")
    tab.button("Save").click()
    expect(tab.page.locator("h1")).to_have_text("notes/<b>.txt")

    tab.show(first, f"?version={first.version.id}")
    tab.button("Restore this version").click()
    expect(tab.page.locator("#summary")).to_contain_text("Version 3")
    expect(tab.page.locator(".lines")).to_have_text("one")
    assert [(stored.name, stored.description) for stored in site.saved()] == [("notes/<b>.txt", "What it is")]


@pytest.mark.external
def test_select_several_to_download_and_delete(site, tab):
    for name in "abcd":
        site.save(f"{name}.txt", name)
    page = tab.visit()
    page.get_by_label("Select d.txt").check()
    page.get_by_label("Select b.txt").click(modifiers=["Shift"])
    site.save("e.txt")
    expect(tab.names).to_have_count(5)
    expect(page.locator("#chosen strong")).to_have_text("3 selected")
    with page.expect_download() as download:
        tab.link("Download").click()
    assert zipfile.ZipFile(download.value.path()).namelist() == ["d.txt", "c.txt", "b.txt"]
    tab.button("Delete").click()
    expect(tab.names).to_have_text(["e.txt", "a.txt"])
    tab.button("Undo").click()
    expect(tab.names).to_have_count(5)


@pytest.mark.external
def test_the_same_file_again_is_offered_as_a_new_version(site, tab):
    site.save("plans/a.txt", "one")
    page = tab.visit("/?folder=plans")
    for answer, numbers in (("New version", [2]), ("Keep both", [1, 2])):
        page.locator("#picker").set_input_files({"name": "a.txt", "mimeType": "text/plain", "buffer": b"two"})
        tab.button(answer).click()
        expect(page.locator("#uploads [data-state=done]")).to_have_count(len(numbers))
        assert [(stored.name, stored.version.number) for stored in site.saved()] == [
            ("plans/a.txt", n) for n in numbers
        ]


@pytest.mark.external
def test_a_page_is_shared_and_revoked(site, tab, open_tab):
    tab.show(site.save("app.html", "<script>document.write('It runs')</script>"))
    tab.button("Share").click()
    tab.button("New link").click()
    stranger = open_tab(site, None).visit(tab.page.get_by_label("Link to version 1").input_value())
    expect(stranger.frame_locator("iframe").locator("body")).to_have_text("It runs")
    stranger.get_by_role("link", name="Source").click()
    expect(stranger.locator(".lines")).to_contain_text("document.write")
    tab.button("Revoke").click()
    expect(tab.page.locator("#shares li")).to_have_count(0)
    assert stranger.reload().status == 403
