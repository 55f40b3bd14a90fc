import re

import pytest
from playwright.sync_api import expect

from artifact_mcp.model import Caller
from tests import documents

pytestmark = pytest.mark.external


def test_signing_in_with_a_token_leads_to_the_page_asked_for_and_out_again(site, open_tab):
    artifact, tab = site.save("plan.md"), open_tab(site, None)
    page = tab.visit(f"/artifacts/{artifact.id}")
    page.get_by_label("Access token").fill("amcp_wrong")
    tab.button("Sign in").click()
    expect(page.get_by_role("alert")).to_contain_text("unknown")
    page.get_by_label("Access token").fill(site.token())
    page.keyboard.press("Enter")
    expect(page.locator(".heading h1")).to_have_text("plan.md")
    expect(page.locator("#live")).to_have_text("Live")
    assert page.evaluate("document.cookie") == ""

    page.get_by_label("Account").click()
    tab.button("Sign out").click()
    expect(page.get_by_text("You are signed out.")).to_be_visible()
    expect(tab.visit("/")).to_have_url(f"{site.url}/sign-in")


def test_the_first_visit_says_how_to_connect_and_shows_what_an_agent_then_saves(start_site, open_tab, mcp):
    site = start_site()
    tab = open_tab(site, None)
    page = tab.visit(site.server.sign_in_url)
    expect(page.locator(".command:visible")).to_have_text("artifact-mcp install claude-code")
    page.get_by_label("Cursor").check()
    page.get_by_role("button", name="Copy the command").click()
    assert tab.clipboard() == "artifact-mcp install cursor"

    saved = mcp.call("artifact_put", content="# Findings\n\nAll is well.", filename="findings.md")
    expect(tab.names).to_have_text(["findings.md"])
    expect(page.locator(".glimpse")).to_contain_text("All is well.")
    tab.names.click()
    expect(page.locator(".prose p")).to_have_text("All is well.")
    mcp.call("artifact_put", content="# Findings\n\nOne fault.", artifactId=saved["artifactId"])
    expect(page.locator(".prose p")).to_have_text("One fault.")
    expect(page.locator(".versions li")).to_have_count(2)


def test_a_revoked_credential_ends_the_open_page(site, open_tab):
    token = site.token()
    page = open_tab(site, token).visit()
    expect(page.locator("#live")).to_have_text("Live")
    site.store.credentials.revoke(Caller(workspace="default"), token)
    expect(page).to_have_url(re.compile("/sign-in"))


def test_a_page_catches_up_after_the_server_was_away(start_site, open_tab):
    site = start_site()
    tab = open_tab(site)
    expect(tab.visit().locator("#live")).to_have_text("Live")
    site.server.stop()
    expect(tab.page.locator("#live")).to_contain_text("Reconnecting")
    site.save("meanwhile.txt")
    start_site("--port", site.server.port)
    expect(tab.names).to_have_text(["meanwhile.txt"])


def test_many_tabs_all_stay_live(site, tab):
    pages = [tab.page.context.new_page() for _ in range(7)]
    for page in pages:
        page.goto("/")
    site.save("news.txt")
    for page in pages:
        expect(page.locator(".card-name")).to_have_text("news.txt")


def test_uploading_by_picker_names_each_outcome(site, tab):
    page = tab.visit()
    with page.expect_file_chooser() as chooser:
        tab.button("Upload").click()
    files = {'Été "1" <b>.png': documents.image_bytes(), "huge.bin": bytes(7 * 2**20)}
    chooser.value.set_files([{"name": name, "mimeType": "", "buffer": data} for name, data in files.items()])
    expect(page.locator("#uploads h2")).to_have_text("1 file uploaded, 1 file not uploaded")
    expect(page.locator("#uploads [data-state=failed]")).to_contain_text("the limit is 6 MiB")
    expect(tab.names).to_have_text(['Été "1" <b>.png'])
    expect(page.locator(".face img")).to_have_js_property("naturalWidth", 64)
    assert site.store.artifacts.open(site.caller(), site.saved()[0].id)[1].read() == documents.image_bytes()


def test_dropping_a_file_uploads_it_into_the_chosen_thread(site, tab):
    site.save("first.txt", by=site.caller(thread_id="talk"))
    page = tab.visit("/?thread=talk")
    dragged = page.evaluate_handle(
        "() => { const d = new DataTransfer(); d.items.add(new File(['hi'], 'a.txt')); return d }"
    )
    page.dispatch_event("body", "dragenter", {"dataTransfer": dragged})
    expect(page.get_by_text("Drop to upload")).to_be_visible()
    page.dispatch_event("body", "drop", {"dataTransfer": dragged})
    expect(tab.names).to_have_text(["a.txt", "first.txt"])
    expect(page.get_by_text("Drop to upload")).to_be_hidden()


def test_a_dropped_folder_keeps_its_paths_and_leaves_hidden_files(site, tab, project):
    (project / "notes").mkdir()
    (project / "notes" / "a.txt").write_text("a")
    (project / ".env").write_text("SECRET=1")
    mouse = tab.visit().context.new_cdp_session(tab.page)
    dragged = {"items": [], "files": [str(project)], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        mouse.send("Input.dispatchDragEvent", {"type": step, "x": 300, "y": 300, "data": dragged})
    expect(tab.names).to_have_text(["project/notes/a.txt"])
    expect(tab.page.locator("#uploads h2")).to_have_text("1 file uploaded")


def test_pasting_a_file_uploads_it(site, tab):
    tab.visit().evaluate("""() => {
        const clipboardData = new DataTransfer();
        clipboardData.items.add(new File(["hi"], "pasted.txt"));
        document.body.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
    }""")
    expect(tab.names).to_have_text(["pasted.txt"])


def test_a_slow_upload_shows_its_progress_and_can_be_cancelled(site, tab):
    page = tab.visit()
    network = page.context.new_cdp_session(page)
    slow = {"offline": False, "latency": 0, "downloadThroughput": -1, "uploadThroughput": 50_000}
    network.send("Network.enable")
    network.send("Network.emulateNetworkConditions", slow)
    page.set_input_files("#picker", {"name": "slow.bin", "mimeType": "", "buffer": bytes(5 * 2**20)})
    expect(page.locator("#uploads progress")).to_have_attribute("value", re.compile(r"^0\.\d+"))
    tab.button("Cancel slow.bin").click()
    expect(page.locator("#uploads h2")).to_have_text("1 file not uploaded")


def test_an_upload_that_the_store_refuses_says_why(start_site, open_tab):
    page = open_tab(start_site(QUOTA_BYTES=10)).visit()
    page.set_input_files("#picker", {"name": "a.txt", "mimeType": "text/plain", "buffer": b"a" * 11})
    expect(page.locator("#uploads [data-state=failed]")).to_contain_text("quota")


def test_searching_and_filtering_by_keyboard(site, tab):
    site.save("terms.docx", documents.docx_bytes(["The supplier gives an indemnity."]))
    site.save("notes.md", "Ask about the indemnity.", by=site.caller(thread_id="talk"))
    site.save("other.md", "Unrelated.")
    page = tab.visit()
    page.keyboard.press("/")
    page.keyboard.type("indemnity")
    expect(page.locator(".snippet mark")).to_have_text(["indemnity"] * 2)
    page.get_by_label("Thread").select_option("talk")
    expect(tab.names).to_have_text(["notes.md"])
    page.get_by_label("Thread").select_option("")
    page.get_by_label("Office & other").check()
    expect(tab.names).to_have_text(["terms.docx"])

    for key in ("/", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.locator(".prose")).to_contain_text("The supplier gives an indemnity.")
    assert page.evaluate("[...CSS.highlights.get('found')].map(String)") == ["indemnity"]
    page.locator(".back").click()
    expect(page.get_by_role("searchbox")).to_have_value("indemnity")
    expect(tab.names).to_have_text(["terms.docx"])


def test_a_live_update_keeps_the_focus(site, tab):
    site.save("a.txt")
    site.save("b.txt")
    page = tab.visit()
    tab.link("b.txt").focus()
    page.keyboard.press("ArrowRight")
    site.save("c.txt")
    expect(tab.names).to_have_text(["c.txt", "b.txt", "a.txt"])
    expect(tab.link("a.txt")).to_be_focused()


def test_delete_undo_and_restore(site, tab):
    artifact = site.save("a.txt", "still here")
    page = tab.visit()
    tab.button("Delete a.txt").click()
    expect(tab.names).to_have_count(0)
    tab.button("Undo").click()
    expect(tab.names).to_have_text(["a.txt"])

    tab.show(artifact)
    tab.button("Delete").click()
    expect(page.get_by_text("This artifact is deleted")).to_be_visible()
    assert site.saved() == []
    tab.button("Restore").click()
    expect(page.locator(".lines")).to_have_text("still here")

    site.store.lifecycle.delete(site.caller(), artifact.id)
    tab.visit("/deleted")
    tab.button("Restore a.txt").click()
    expect(page.get_by_text("Nothing is deleted")).to_be_visible()
    assert [stored.id for stored in site.saved()] == [artifact.id]


def test_the_theme_follows_the_system_until_one_is_chosen(site, open_tab):
    tab = open_tab(site, color_scheme="dark")
    body = tab.visit().locator("body")
    expect(body).to_have_css("background-color", "rgb(15, 16, 20)")
    tab.button("Switch between light and dark").click()
    tab.visit("/tools")
    expect(body).to_have_css("background-color", "rgb(247, 247, 249)")


def test_no_page_is_wider_than_a_phone(site, open_tab):
    long, agent = "w" * 180, site.caller("u" * 100, thread_id="t" * 100)
    contents = {"md": f"# {long}\n\n|{long}|\n|-|\n\n    {long}", "csv": f"{long},b\n1,2", "json": f'["{long}"]'}
    paths = ["/", f"/?q={long}", "/?q=www", "/tools", "/deleted"]
    for extension, content in contents.items():
        first = site.save(f"{long}.{extension}", "1", description=long, by=agent)
        site.save(first.name, content, artifact_id=first.id, by=agent)
        paths += [f"/artifacts/{first.id}", f"/artifacts/{first.id}/compare"]
    tab = open_tab(site, viewport={"width": 360, "height": 700})
    for path in paths:
        page = tab.visit(path)
        expect(page.locator("[aria-busy]")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
