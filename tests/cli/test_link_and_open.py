import json
import shlex
import shutil
import socket
import sys
import time
from contextlib import nullcontext
from datetime import datetime
from pathlib import Path

import httpx2
import pytest

from tests.documents import image_bytes, pdf_bytes
from tests.processes import eventually
from tests.serving import Server
from tests.store.helpers import big, put


@pytest.fixture
def browser(cli, tmp_path):
    """Stands in for the person's browser, and returns what it was asked to show."""
    script, asked = tmp_path / "browser", tmp_path / "asked"
    script.write_text("import sys; print(sys.argv[2], file=open(sys.argv[1], 'a'))")
    asked.touch()
    cli.env["BROWSER"] = shlex.join([sys.executable, str(script), str(asked), "%s"])
    return lambda: asked.read_text().splitlines()


def test_a_link_downloads_without_a_token_until_the_artifact_is_deleted(cli, env, store, admin):
    put(store, admin, big(), "data.bin")
    with Server(env) as server:
        link = cli.json("link", "data.bin", "--expires", "2d")
        assert link["url"].startswith(f"{server.url}/files/")
        assert datetime.fromisoformat(link["expires_at"]).timestamp() == pytest.approx(time.time() + 172800, abs=120)
        assert httpx2.get(link["url"], trust_env=False).content == big()
        cli("rm", "data.bin")
        assert httpx2.get(link["url"], trust_env=False).status_code == 404


def test_a_link_without_a_server(cli, store, admin):
    put(store, admin)
    done = cli("link", "note.txt")
    assert done.stdout.startswith("http://127.0.0.1:8765/files/")
    assert "No server is running" in done.stderr
    public = cli("link", "note.txt", env={"ARTIFACT_MCP_PUBLIC_URL": "https://files.example"})
    assert public.stdout.startswith("https://files.example/files/")
    assert "30 days" in cli("link", "note.txt", "--expires", "31d", status=1).stderr


def test_open_signs_the_browser_in_once_and_shows_the_newest(cli, env, store, admin, browser):
    put(store, admin, name="older.txt")
    newest = put(store, admin, name="newest.txt")
    with Server(env) as server:
        assert cli("open").stdout == f"{server.url}/artifacts/{newest.id}\n"
        (link,) = browser()
        first, second = (httpx2.get(link, follow_redirects=True, trust_env=False) for _ in range(2))
    assert (first.url.path, "newest.txt" in first.text) == (f"/artifacts/{newest.id}", True)
    assert "newest.txt" not in second.text


@pytest.mark.slow
@pytest.mark.parametrize("is_local", [True, False])
@pytest.mark.parametrize("prefix", ["/store", "/artifacts"])
def test_open_goes_through_a_public_address_that_has_a_path(cli, env, store, admin, prefix, is_local):
    artifact, public = put(store, admin), f"https://files.test{prefix}"
    behind_proxy = {"ARTIFACT_MCP_PUBLIC_URL": public}
    with Server(env | behind_proxy) if is_local else nullcontext():
        link = cli("open", "--print", env=behind_proxy).stdout.strip()
    assert link.startswith(f"{public}/sign-in?")
    with Server(env | behind_proxy) as server:
        response = httpx2.get(server.url + link.removeprefix(public), trust_env=False)
    assert response.headers["location"] == f"{prefix}/artifacts/{artifact.id}"


@pytest.mark.parametrize(
    ("name", "content", "opened_as"),
    [
        ("report.pdf", pdf_bytes(["Hello"]), "report.pdf"),
        ("picture.bat", image_bytes(), "picture.bat.png"),
        ("run.sh", b"#!/bin/sh\necho hello\n", "run.sh.txt"),
    ],
    ids=["pdf", "misnamed", "script"],
)
def test_without_a_server_a_copy_is_opened(cli, store, admin, browser, name, content, opened_as):
    put(store, admin, content, name)
    has_desktop = sys.platform != "linux"  # where a real program would start
    flags = ["--print"] if has_desktop else []
    copy = Path(cli("open", *flags).stdout.strip())
    assert (copy.name, copy.read_bytes()) == (opened_as, content)
    assert browser() == ([] if has_desktop else [copy.as_uri()])


def test_a_program_is_not_opened(cli, store, admin, browser):
    put(store, admin, b"MZ" + big(), "setup.exe")
    assert "was not opened" in cli("open").stderr
    assert browser() == []


@pytest.mark.slow
def test_a_server_that_was_killed_is_not_used(cli, env, store, admin):
    put(store, admin)
    with Server(env) as server:
        server.process.kill()
        server.process.wait()
        assert Path(cli.json("open", "--print")["path"]).read_text() == "hello"


def test_nothing_to_open(cli):
    assert "no artifacts yet" in cli("open", status=1).stderr


@pytest.mark.external
def test_a_page_opened_without_a_server_runs_in_a_sandbox(cli, store, admin):
    from playwright.sync_api import sync_playwright

    with socket.create_server(("127.0.0.1", 0)) as other_host, sync_playwright() as playwright:
        address = json.dumps(f"http://127.0.0.1:{other_host.getsockname()[1]}/")
        script = f"fetch({address}).catch(() => document.querySelector('h1').textContent += ' ' + origin)"
        put(store, admin, f'<h1>"Café"</h1><img src={address}><script>{script}</script>', "report.html")
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(Path(cli.json("open", "--print")["path"]).as_uri())

        eventually(lambda: page.frame_locator("iframe").locator("h1").inner_text() == '"Café" null')
        other_host.setblocking(False)
        with pytest.raises(BlockingIOError):
            other_host.accept()
