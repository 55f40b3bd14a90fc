"""What a person has chosen stays with its file, however the list has changed since."""

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.external


def ticked(page):
    return page.locator(".card:has(:checked) .card-name")


@pytest.mark.parametrize("way_back", ["back", "back link", "forward", "reload"])
def test_ticks_stay_with_their_files_and_delete_takes_only_those(site, tab, way_back):
    for name in "abc":
        site.save(f"{name}.txt")
    tab.visit("/tools")
    page = tab.visit()
    page.get_by_label("Select b.txt").check()
    if way_back == "forward":
        page.go_back()
    elif way_back != "reload":
        tab.link("a.txt").click()
        expect(page.locator("h1")).to_have_text("a.txt")
        page.wait_for_load_state()  # Until its scripts have run, the back link opens the list afresh.

    site.save("d.txt")
    ways = {
        "back": page.go_back,
        "back link": page.locator(".back").click,
        "forward": page.go_forward,
        "reload": page.reload,
    }
    ways[way_back]()
    expect(tab.names).to_have_text(["d.txt", "c.txt", "b.txt", "a.txt"])
    expect(page.locator("#chosen strong")).to_have_text("1 selected")
    expect(ticked(page)).to_have_text(["b.txt"])
    tab.button("Delete").click()
    expect(tab.names).to_have_text(["d.txt", "c.txt", "a.txt"])


def test_a_tick_is_dropped_with_its_file_and_outlasts_a_change_of_order(site, tab):
    saved = [site.save(f"{name}.txt") for name in "abc"]
    page = tab.visit()
    page.get_by_label("Select b.txt").check()
    page.get_by_label("Select c.txt").check()
    page.get_by_label("Sort by").select_option("name")
    expect(tab.names).to_have_text(["a.txt", "b.txt", "c.txt"])
    tab.visit("/tools")
    site.store.lifecycle.delete(site.caller(), saved[1].id)
    site.save("d.txt")
    page.go_back()
    expect(tab.names).to_have_text(["a.txt", "c.txt", "d.txt"])
    expect(ticked(page)).to_have_text(["c.txt"])
    expect(page.locator("#chosen strong")).to_have_text("1 selected")


def test_each_page_of_the_list_has_its_own_ticks(site, tab):
    for number in range(50):
        site.save(f"{number}.txt")
    page = tab.visit()
    page.get_by_label("Select 49.txt").check()
    tab.link("Older").click()
    expect(tab.names).to_have_text(["1.txt", "0.txt"])
    expect(ticked(page)).to_have_count(0)
    site.save("new.txt")
    page.go_back()
    expect(ticked(page)).to_have_text(["49.txt"])


def test_a_tick_that_a_browser_restores_by_itself_chooses_nothing(site, tab):
    for name in "ab":
        site.save(f"{name}.txt")
    page = tab.visit()
    page.get_by_label("Select a.txt").check()
    page.get_by_label("Select b.txt").evaluate("box => box.checked = true")
    page.evaluate("dispatchEvent(new PageTransitionEvent('pageshow', { persisted: true }))")
    expect(ticked(page)).to_have_text(["a.txt"])


def test_after_back_the_choosers_name_the_versions_that_are_compared(site, tab):
    first = site.save("a.txt", "one")
    second = site.save("a.txt", "two", artifact_id=first.id)
    third = site.save("a.txt", "three", artifact_id=first.id)
    page = tab.visit(f"/artifacts/{first.id}/compare?old={second.version.id}&new={third.version.id}")
    page.get_by_label("From").select_option(first.version.id)
    tab.button("Compare").click()
    expect(page.locator(".heading p")).to_contain_text("From version 1")
    page.go_back()
    expect(page.locator(".heading p")).to_contain_text("From version 2")
    expect(page.get_by_label("From")).to_have_value(second.version.id)
