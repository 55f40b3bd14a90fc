"""Signing in from a remote client."""

import socket
import subprocess
from pathlib import Path

import anyio
import httpx2
import lxml.html
import pytest
from mcp import Client
from mcp.client.oauth import BrowserAuth
from mcp.client.streamable_http import streamable_http_client

from artifact_mcp import Caller
from tests.processes import environment, node_tool

METADATA = "/.well-known/oauth-protected-resource"


def test_without_an_issuer_there_is_nowhere_to_sign_in(site):
    assert site.anonymous.post("/mcp").headers["www-authenticate"] == 'Bearer realm="artifact-mcp"'
    assert site.anonymous.get(f"{METADATA}/mcp").status_code == 404


def test_the_401_leads_to_the_issuer(start_site):
    public, issuer = "https://files.test/store", "https://id.test/"
    site = start_site(PUBLIC_URL=public, JWT_ISSUER=issuer, JWT_SECRET="s" * 32, JWT_SCOPES="a,b")
    for client in (site.anonymous, site.with_headers({"Authorization": "Bearer a.b.c"})):
        challenge = client.post("/mcp").headers["www-authenticate"]
        assert challenge == f'Bearer realm="artifact-mcp", resource_metadata="{public}{METADATA}/mcp", scope="a b"'
    for path in ("/mcp", ""):
        found = site.anonymous.get(METADATA + path).json()
        assert (found["resource"], found["authorization_servers"]) == (public + path, [issuer])


@pytest.fixture
def issuer():
    node, variables = node_tool("node")
    command, pipe = [node, Path(__file__).with_name("provider.mjs")], subprocess.PIPE
    with subprocess.Popen(command, env=environment(variables), stdin=pipe, stdout=pipe, text=True) as provider:
        yield next(line.split()[1] for line in provider.stdout if line.startswith("ready "))


async def sign_in_as_ann(url):
    """What a person does in the browser: fill in each form that the provider shows."""
    async with httpx2.AsyncClient(follow_redirects=True, trust_env=False) as browser:
        page = await browser.get(url)
        while "/interaction/" in page.url.path:
            form = lxml.html.fromstring(page.text).forms[0]
            page = await browser.post(page.url.join(form.action), data={**form.fields, "login": "ann", "password": "x"})
        page.raise_for_status()


@pytest.mark.external
@pytest.mark.timeout(90)
def test_the_sdks_client_signs_in_with_a_real_provider(start_site, issuer, store):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url, claims = f"http://127.0.0.1:{port}/mcp", {"JWT_WORKSPACE": "team", "JWT_ROLE_CLAIM": "groups"}
    start_site(
        "--port", port, JWT_ISSUER=issuer, JWKS_URL=f"{issuer}/jwks", JWT_AUDIENCE=url, JWT_SCOPES="artifacts", **claims
    )
    theirs = store.ingest.put(
        store.credentials.authenticate(store.credentials.create_token(store.local_caller(), "team")[1]), "a"
    )

    async def converse():
        async with anyio.create_task_group() as browser:

            async def open_url(address):
                browser.start_soon(sign_in_as_ann, address)

            http = httpx2.AsyncClient(auth=BrowserAuth("tests", open_url=open_url), trust_env=False)
            async with http, Client(streamable_http_client(url, http_client=http)) as client:
                return await client.call_tool("artifact_put", {"content": "b", "derivedFrom": [theirs.id]})

    saved = anyio.run(converse).structured_content
    assert store.artifacts.get(Caller(workspace="team"), saved["artifactId"]).created_by == "ann"
