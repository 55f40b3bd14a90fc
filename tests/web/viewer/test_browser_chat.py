"""The card and the picker, in a real host, with no `serve` running."""

import pytest
from playwright.sync_api import expect

from artifact_mcp import Settings, Store
from tests import documents
from tests.store.helpers import big, put
from tests.web.viewer.inspector import Chat, inspector

pytestmark = pytest.mark.external


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chat")
    env = {
        "ARTIFACT_MCP_HOME": str(folder / "home"),
        "ARTIFACT_MCP_OCR": "off",
        "ARTIFACT_MCP_MAX_UPLOAD_BYTES": "1MiB",
    }
    with inspector(env, folder) as url, Store.open(Settings.load(environ=env)) as store:
        yield url, store


@pytest.fixture
def store(host):
    return host[1]


@pytest.fixture
def chat(chromium, host):
    chat = Chat(chromium, host[0], color_scheme="dark")
    yield chat
    chat.page.context.close()
    assert chat.failures == []


def test_saving_shows_a_card_in_the_hosts_theme(chat):
    view = chat.call("Save text", content="# Plan $a*b*c$", filename="plan.md")
    expect(view.locator(".prose h1 math mo")).to_have_count(2)
    expect(view.locator("html")).to_have_attribute("data-theme", "dark")
    chat.page.get_by_role("button", name="Toggle color scheme").click()
    expect(view.locator("html")).to_have_attribute("data-theme", "light")


def test_an_edit_is_drawn_and_can_be_compared(chat, store, admin):
    saved = put(store, admin, "```mermaid\nflowchart LR\n A[Start]-->B\n```\n", "a.md")
    view = chat.call("Edit an artifact", artifactId=saved.id, append="two")
    expect(view.frame_locator(".diagram iframe").locator("svg")).to_contain_text("Start")
    view.get_by_role("link", name="Changes").click()
    expect(view.locator(".is-added")).to_have_text("two")


def test_a_pdf_is_paged_through_and_downloaded(chat, store, admin):
    data = documents.pdf_bytes(["one", "two", "three"]).replace(
        b"\nstartxref", b"\n%" + b"x" * 400_000 + b"\nstartxref"
    )
    view = chat.show(put(store, admin, data, "Été.pdf"))
    view.get_by_role("link", name="Next").click()
    expect(view.locator("canvas[data-drawn]")).to_have_attribute("aria-label", "Page 2")
    view.get_by_label("Go to page").fill("3")
    view.get_by_label("Go to page").press("Enter")
    expect(view.locator("canvas[data-drawn]")).to_have_attribute("aria-label", "Page 3")
    with chat.page.expect_download() as download:
        view.get_by_role("button", name="Download").click()
    assert download.value.path().read_bytes() == data


@pytest.mark.parametrize(
    ("name", "content", "selector"),
    [
        ("a.png", documents.image_bytes(), "canvas[data-drawn][width='64']"),
        ("a.xlsx", documents.xlsx_bytes({"S": [["n"], [742]]}), "td:text-is('742')"),
    ],
    ids=["picture", "table"],
)
def test_a_picture_and_a_table(chat, store, admin, name, content, selector):
    expect(chat.show(put(store, admin, content, name)).locator(selector)).to_be_visible()


def test_a_stored_page_runs_but_can_reach_nothing(chat, store, admin, elsewhere):
    victim = put(store, admin)
    call = {"jsonrpc": "2.0", "id": 99, "method": "tools/call"}
    call["params"] = {"name": "artifact_delete", "arguments": {"artifactId": victim.id}}
    forged = {"jsonrpc": "2.0", "method": "ui/notifications/tool-cancelled"}
    page = f"""<img src="{elsewhere.url}/a.png"><script src="{elsewhere.url}/a.js"></script><p id=out></p><script>
        for (const to of [parent, parent.parent, top]) for (const each of {[call, forged]}) to.postMessage(each, "*");
        localStorage.a = "ran";
        fetch("{elsewhere.url}/b").catch(() => {{
            try {{ parent.document.title; }} catch {{ out.textContent = localStorage.a; }}
        }});</script>"""
    view = chat.show(put(store, admin, page, "a.html"))
    expect(view.frame_locator(".sandbox").locator("#out")).to_have_text("ran")
    view.get_by_role("link", name="Source").click()
    expect(view.locator(".lines")).to_be_visible()
    assert (elsewhere.asked, store.artifacts.get(admin, victim.id).status) == ([], "ready")


@pytest.mark.parametrize("name", ["<img src=x onerror=alert(1)>.md", "a.svg"])
def test_other_content_is_inert(chat, store, admin, elsewhere, name):
    acts = "onload=\"document.title='ran'\""
    source = f'<svg xmlns="http://www.w3.org/2000/svg" {acts}><image href="{elsewhere.url}/a"/></svg>'
    view = chat.show(put(store, admin, f"{source}\n\n![far]({elsewhere.url}/b)" if name != "a.svg" else source, name))
    expect(view.locator("header h1")).to_have_text(name)
    expect(view.locator(".still, .prose em")).to_be_visible()
    assert ("ran" in [frame.title() for frame in chat.page.frames], elsewhere.asked) == (False, [])


def test_the_picker_uploads_in_chunks_and_tells_the_model(chat, store, admin):
    view = chat.call("Ask the user for files", prompt="The invoice")
    expect(view.get_by_role("button")).to_contain_text("The invoice")
    files = {"é.bin": big(size=300_000), "empty.txt": b"", "large.bin": bytes(2**20 + 1)}
    chosen = [{"name": name, "mimeType": "application/octet-stream", "buffer": data} for name, data in files.items()]
    view.locator("input[type=file]").set_input_files(chosen)
    expect(view.locator("[data-state=failed]")).to_contain_text("the limit is 1 MiB")
    expect(view.locator("[data-state=done]")).to_have_count(2)
    view.get_by_role("button", name="Continue").click()
    for artifact in store.listing.page(admin, limit=2).items:
        assert store.artifacts.open(admin, artifact.id)[1].read() == files[artifact.name]
        expect(chat.page.get_by_test_id("apps-messages")).to_contain_text(artifact.id)
