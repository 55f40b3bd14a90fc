"""The viewer as a browser meets it, and as plain HTML."""

import os

import lxml.html
from starlette.testclient import TestClient

from artifact_mcp.model import Draft
from artifact_mcp.web.app import create_app
from artifact_mcp.web.context import COOKIE_NAME

PATIENCE_MS = int(os.environ.get("PATIENCE_MS", 60_000))


class Tab:
    def __init__(self, chromium, site, token, **options):
        self.site, self.failures = site, []
        context = chromium.new_context(base_url=site.url, permissions=["clipboard-read", "clipboard-write"], **options)
        context.set_default_timeout(PATIENCE_MS)
        if token:
            context.add_cookies(
                [{"name": COOKIE_NAME, "value": site.store.credentials.sign_in(token), "url": site.url}]
            )
        self.page = context.new_page()
        self.page.on("pageerror", lambda error: "/static/" in (error.stack or "") and self.failures.append(error.stack))

    def visit(self, path="/"):
        self.page.goto(path)
        return self.page

    def show(self, artifact, query=""):
        """Opens an artifact's page, and returns its content once that has loaded."""
        self.visit(f"/artifacts/{artifact.id}{query}")
        self.page.wait_for_selector("#preview:not([aria-busy])")
        return self.page.locator("#preview")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def link(self, name):
        return self.page.get_by_role("link", name=name, exact=True)

    @property
    def names(self):
        return self.page.locator(".card-name")

    def clipboard(self):
        self.page.wait_for_selector(".button.done")
        return self.page.evaluate("navigator.clipboard.readText()")


def in_process(store, admin):
    """A client of the application on `store` itself, for tests that watch what it asks of the store."""
    token = store.credentials.create_token(admin, admin.workspace)[1]
    return TestClient(create_app(store), headers={"Host": "localhost", "X-API-Key": token})


def save_large(site, name, text, **draft):
    """Past the shared server's limit on uploads, as a local file may be."""
    return site.store.ingest.put_stream(site.caller(), [text.encode()], Draft(name=name, **draft))


def document(response, status=200):
    assert response.status_code == status, response.text
    return lxml.html.document_fromstring(response.text)


def texts(tree, class_name):
    return [" ".join(element.text_content().split()) for element in tree.find_class(class_name)]


def preview(client, artifact, **choice):
    return document(client.get(f"/artifacts/{artifact.id}/preview", params=choice))
