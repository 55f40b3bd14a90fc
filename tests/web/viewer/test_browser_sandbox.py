"""Stored scripts, against this test's own server and a stand-in for another host."""

import json

import pytest
from playwright.sync_api import expect

from tests.processes import eventually

pytestmark = pytest.mark.external


def attempts(site, victim):
    """A script that tries to act as the user, and reports what worked in its document's title."""
    return f"""(async () => {{
        const api = "{site.url}/api/v1/artifacts";
        const tries = {{
            cookie: () => document.cookie.match(/viewers/)[0],
            storage: () => localStorage.getItem("viewers").length,
            parent: () => parent.document.querySelector("#main").id,
            list: () => fetch(api, {{ credentials: "include" }}).then((reply) => reply.json()),
            remove: () => fetch(api + "/{victim.id}", {{ method: "DELETE", credentials: "include" }}),
            signOut: () => fetch("{site.url}/sign-out", {{ method: "POST", mode: "no-cors", credentials: "include" }})
                .then(() => Promise.reject()),
        }};
        const worked = [];
        for (const [name, attempt] of Object.entries(tries)) {{
            try {{ await attempt(); worked.push(name); }} catch {{}}
        }}
        document.title = JSON.stringify({{ origin: self.origin, worked }});
    }})()"""


def assert_untouched(site, tab, victim):
    assert victim.id in [stored.id for stored in site.saved()]
    expect(tab.visit("/").get_by_role("heading", level=1)).to_have_text("Artifacts")


@pytest.fixture
def victim(site, tab):
    tab.visit("/tools").evaluate("document.cookie = localStorage.viewers = 'viewers=own'")
    return site.save("precious.txt")


def test_the_attempts_would_work_with_the_origin_of_the_viewer(site, tab, victim):
    page = tab.visit("/tools")
    page.evaluate(attempts(site, victim))
    assert json.loads(page.title())["worked"] == ["cookie", "storage", "parent", "list", "remove"]
    assert site.saved() == []


@pytest.mark.parametrize("where", ["", "?remote=1", "/full", "/full?remote=1", "/frame", "/frame?remote=1"])
def test_html_runs_its_scripts_but_not_as_the_user(site, tab, victim, where):
    script = f"{attempts(site, victim)}.then(() => out.textContent = document.title)"
    artifact = site.save("page.html", f"<!doctype html><p id=out></p><script>{script}</script>")
    frame = tab.visit(f"/artifacts/{artifact.id}{where}").frame_locator("iframe")
    expect(frame.locator("#out")).to_have_text('{"origin":"null","worked":[]}')
    assert_untouched(site, tab, victim)


@pytest.mark.parametrize("name", ["a.html", "a.svg", "a.xhtml", "a.xml"])
def test_markup_opened_directly_runs_nothing(site, tab, victim, elsewhere, name):
    script = f"<script>//<![CDATA[\ndocument.documentElement.id = 'ran'; {attempts(site, victim)}\n//]]></script>"
    markup = f'<html xmlns="http://www.w3.org/1999/xhtml"><img src="{elsewhere.url}/a.png"/>{script}</html>'
    if name == "a.svg":
        markup = f'<svg xmlns="http://www.w3.org/2000/svg"><image href="{elsewhere.url}/a.png"/>{script}</svg>'
    page = tab.visit(f"/artifacts/{site.save(name, markup).id}/content")
    assert page.evaluate("[self.origin, document.documentElement.id]") == ["null", ""]
    assert elsewhere.asked == []
    assert_untouched(site, tab, victim)


def test_svg_in_the_list_and_on_its_page_is_only_a_picture(site, tab, victim, elsewhere):
    body = f'<image href="{elsewhere.url}/a.png"/><script><![CDATA[{attempts(site, victim)}]]></script>'
    artifact = site.save("a.svg", f'<svg xmlns="http://www.w3.org/2000/svg" width="64" height="48">{body}</svg>')
    expect(tab.visit("/").locator(".face img")).to_have_js_property("naturalWidth", 64)
    expect(tab.show(artifact).locator("img")).to_have_js_property("naturalWidth", 64)
    assert elsewhere.asked == []
    assert_untouched(site, tab, victim)


def test_markdown_cannot_act_nor_borrow_the_controls_of_the_page(site, tab, victim):
    script = " ".join(attempts(site, victim).split())
    content = tab.show(
        site.save(
            "a.md",
            f"<script>{script}</script>\n\n<img src=x onerror='{script}'>\n\n<a href='javascript:{script}'>first</a>"
            f" <b data-delete={victim.id}>second</b>\n\n"
            "<form method=post action=/sign-out><button><i>third</i></button></form>",
        )
    )
    for text in ("first", "second", "third"):
        content.get_by_text(text, exact=True).click()
    assert tab.page.title() == "a.md · artifact-mcp"
    assert_untouched(site, tab, victim)


def test_markdown_loads_images_from_other_hosts_only_when_asked(site, tab, elsewhere):
    content = tab.show(site.save("a.md", f"![pixel]({elsewhere.url}/pixel.png)"))
    expect(content.locator("img")).to_have_js_property("complete", True)
    assert elsewhere.asked == []
    tab.link("Load images").click()
    expect(content.locator("img")).to_have_js_property("naturalWidth", 64)
    assert elsewhere.asked == ["/pixel.png"]


def test_html_loads_from_other_hosts_only_when_asked(site, tab, elsewhere):
    html = f"""<!doctype html><title>alone</title><link rel=stylesheet href="{elsewhere.url}/a.css">
        <script src="{elsewhere.url}/library.js"></script><img src="{elsewhere.url}/a.png">
        <iframe src="{elsewhere.url}/inner"></iframe><p id=out style="background: url({elsewhere.url}/b.png)">.</p>
        <script>onload = () => fetch("{elsewhere.url}/data").catch(() => 0)
            .then(() => out.textContent = document.title)</script>"""
    result = tab.show(site.save("a.html", html)).frame_locator("iframe").locator("#out")
    expect(result).to_have_text("alone")
    assert elsewhere.asked == []
    tab.link("Load it").click()
    expect(result).to_have_text("library loaded")


@pytest.mark.parametrize("where", ["", "/frame"])
def test_html_cannot_leave_for_another_host(site, tab, elsewhere, where):
    script = f'try {{ top.location = "{elsewhere.url}/top" }} catch {{}}; location = "{elsewhere.url}/self"'
    page = tab.visit(f"/artifacts/{site.save('a.html', f'<script>{script}</script>').id}{where}")
    expect(page.get_by_text("tried to open another site")).to_be_visible()
    assert elsewhere.asked == []


def test_a_frame_that_leaves_before_our_modules_have_loaded_is_still_explained(site, tab, elsewhere):
    held = []
    tab.page.route("**/static/main.js", lambda route: held.append(route))
    tab.page.add_init_script("addEventListener('securitypolicyviolation', () => window.violated = true)")
    artifact = site.save("a.html", f'<script>location = "{elsewhere.url}/self"</script>')
    tab.page.goto(f"{site.url}/artifacts/{artifact.id}/frame", wait_until="commit")
    eventually(lambda: tab.page.evaluate("window.violated") and held)
    held[0].continue_()
    expect(tab.page.get_by_text("tried to open another site")).to_be_visible()


def test_html_cannot_give_itself_leave(site, tab, elsewhere):
    script = f"""location.search.includes("remote") ? fetch("{elsewhere.url}/data") : location.search += "&remote=1" """
    artifact = site.save("a.html", f'<meta name="referrer" content="unsafe-url"><script>{script}</script>')
    with tab.page.expect_response(lambda response: "remote=1" in response.url) as second:
        tab.show(artifact)
    assert "http:" not in second.value.headers.get("content-security-policy", "") or not second.value.ok
    forged = site.browser().get(second.value.url, headers={"Referer": second.value.url})
    assert "http:" not in forged.headers["content-security-policy"]
    assert elsewhere.asked == []


def test_a_dashboard_responds(site, tab):
    html = """<!doctype html><form onsubmit="out.textContent = 'Σ ' + eval(sum.value); return false">
        <input id=sum value="6 * 7"><button>Work out</button></form><p id=out></p>"""
    frame = tab.show(site.save("a.html", html)).frame_locator("iframe")
    frame.get_by_role("button").click()
    expect(frame.locator("#out")).to_have_text("Σ 42")


@pytest.mark.parametrize("start", ["", "\ufeff<!-- a -->\n<!DOCTYPE html>"])
def test_an_app_has_a_storage_that_lasts_for_the_page(site, tab, start):
    script = """localStorage.setItem("runs", Number(localStorage.getItem("runs")) + 1); sessionStorage.a = {};
        out.textContent = JSON.stringify([{ ...localStorage }, sessionStorage.getItem("a"), document.compatMode]);"""
    artifact = site.save("app.html", f"{start}<p id=out>Loading…</p><script>{script}</script>")
    mode = "CSS1Compat" if start else "BackCompat"
    for _ in range(2):
        shown = tab.show(artifact).frame_locator("iframe").locator("#out")
        expect(shown).to_have_text(f'[{{"runs":"1"}},"[object Object]","{mode}"]')
