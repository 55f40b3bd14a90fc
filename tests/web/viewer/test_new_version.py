"""Which artifact an upload is offered as a new version of."""

import pytest
from playwright.sync_api import expect


def upload(page, name="plan.txt"):
    page.locator("#picker").set_input_files({"name": name, "mimeType": "text/plain", "buffer": b"confidential"})


def version_of(site, artifact):
    return site.store.artifacts.get(site.caller(), artifact.id).version.number


def test_only_the_uploaders_own_is_offered(site):
    own = site.save("plan.txt", by=site.caller("ada"))
    site.save("plan.txt", by=site.caller("eve"))
    for user, offered in (("ada", own.id), ("bob", None), (None, None)):
        assert site.browser("admin", user).get("/named", params={"name": "plan.txt"}).json()["id"] == offered


@pytest.mark.external
def test_an_admins_upload_does_not_become_a_version_of_a_users_file(site, open_tab):
    eves = site.save("plan.txt", by=site.caller("eve"))
    tab = open_tab(site, site.token("admin", "ada"))
    upload(tab.visit())
    expect(tab.page.locator("#uploads h2")).to_have_text("1 file uploaded")
    assert version_of(site, eves) == 1
    seen_by_eve = site.client("user", "eve").get("/api/v1/artifacts").json()["data"]["artifacts"]
    assert len(seen_by_eve) == 1


@pytest.mark.external
@pytest.mark.parametrize("view", ["thread=talk", "project=/projects/shop"])
def test_the_offer_is_from_what_is_in_view_and_says_whose_it_is(site, open_tab, view):
    ada = "<b>ada</b>"
    in_view = site.save("plan.txt", by=site.caller(ada, thread_id="talk"), folder="/projects/shop")
    elsewhere = site.save("plan.txt", by=site.caller(ada, thread_id="other"), folder="/projects/blog")
    tab = open_tab(site, site.token("admin", ada))
    upload(tab.visit(f"/?{view}"))
    question = tab.page.locator("#uploads .actions")
    expect(question).to_contain_text(f"saved by you ({ada})")
    expect(question.get_by_role("link")).to_have_attribute("href", f"/artifacts/{in_view.id}")
    expect(question.locator(".primary")).to_have_text("New version")
    tab.button("New version").click()
    expect(tab.page.locator("#uploads h2")).to_have_text("1 file uploaded")
    assert (version_of(site, in_view), version_of(site, elsewhere)) == (2, 1)


@pytest.mark.external
def test_a_file_that_another_user_can_read_is_not_the_default(site, open_tab):
    site.save("hello.txt", by=site.caller("eve", thread_id="eves"))
    site.save("plan.txt", by=site.caller("ada", thread_id="eves"))
    tab = open_tab(site, site.token("admin", "ada"))
    upload(tab.visit())
    expect(tab.page.locator("#uploads .actions")).to_contain_text("Another user can read it")
    expect(tab.page.locator("#uploads .primary")).to_have_text("Keep both")

    tab.button("Cancel plan.txt").click()
    upload(tab.visit("/?thread=eves"))
    expect(tab.page.locator("#uploads .actions")).to_contain_text("belongs to eve, who can read your upload either way")
    expect(tab.page.locator("#uploads .primary")).to_have_count(0)


@pytest.mark.external
def test_an_upload_goes_to_the_thread_that_was_in_view_when_it_was_chosen(site, open_tab):
    site.save("hello.txt", by=site.caller("eve", thread_id="eves"))
    site.save("plan.txt", by=site.caller("ada", thread_id="adas"))
    tab = open_tab(site, site.token("admin", "ada"))
    upload(tab.visit("/?thread=adas"))
    expect(tab.button("New version")).to_be_visible()
    tab.page.get_by_label("Thread").select_option("eves")
    tab.button("New version").click()
    expect(tab.page.locator("#uploads h2")).to_have_text("1 file uploaded")
    seen_by_eve = site.client("user", "eve").get("/api/v1/artifacts").json()["data"]["artifacts"]
    assert len(seen_by_eve) == 1
