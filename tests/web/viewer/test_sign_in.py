import time

import jwt
import pytest

from artifact_mcp.web.context import COOKIE_NAME
from tests.web.viewer.tabs import document, texts


@pytest.fixture
def code(site):
    return site.store.credentials.sign_in_code(site.caller())


def test_a_link_signs_in_once(site, code):
    response = site.anonymous.get("/sign-in", params={"code": code, "next": "/tools?a=1"})
    assert (response.status_code, response.headers["location"]) == (303, "/tools?a=1")
    attributes = set(response.headers["set-cookie"].split("; "))
    assert {"HttpOnly", "SameSite=lax", "Path=/"} <= attributes
    assert "Secure" not in attributes
    assert site.anonymous.get("/").status_code == 200

    again = site.with_headers({}).get("/sign-in", params={"code": code})
    assert "has been used" in texts(document(again, 401), "notice")[0]
    assert "set-cookie" not in again.headers


def test_a_used_link_just_goes_on_in_a_browser_that_is_signed_in(site, code):
    site.anonymous.get("/sign-in", params={"code": code})
    response = site.anonymous.get("/sign-in", params={"code": code, "next": "/deleted"})
    assert (response.status_code, response.headers["location"]) == (303, "/deleted")


def test_a_token_or_a_jwt_signs_in_by_our_form_but_never_by_a_link(start_site):
    key = "k" * 40
    site = start_site(JWT_SECRET=key)
    claims = {"sub": "ann", "workspace": site.workspace, "exp": time.time() + 3600}
    for secret in (site.token(), jwt.encode(claims, key)):
        browser = site.with_headers({})
        linked = browser.get("/sign-in", params={"code": secret})
        foreign = browser.post("/sign-in", data={"token": secret}, headers={"Origin": "https://a.test"})
        assert (linked.status_code, foreign.status_code, dict(browser.cookies)) == (401, 403, {})
        assert browser.post("/sign-in", data={"token": secret}, headers={"Origin": site.url}).status_code == 303


def test_a_pasted_link_signs_in(site, code):
    assert site.anonymous.post("/sign-in", data={"token": f"{site.url}/sign-in?code={code}"}).status_code == 303


def test_an_embedded_link_neither_signs_in_nor_is_used_up(site, code):
    embedded = site.anonymous.get("/sign-in", params={"code": code}, headers={"Sec-Fetch-Dest": "image"})
    assert "set-cookie" not in embedded.headers
    assert site.anonymous.get("/sign-in", params={"code": code}).status_code == 303


@pytest.mark.parametrize(
    "target", ["https://a.test", "//a.test", "/\\a.test", "/\t/a.test", "javascript:1", "/a\r\nX: y", "a", ""]
)
def test_next_is_only_ever_a_local_path(site, code, target):
    assert site.anonymous.get("/sign-in", params={"code": code, "next": target}).headers["location"] == "/"
    assert site.anonymous.post("/sign-in", data={"token": site.token(), "next": target}).headers["location"] == "/"


@pytest.mark.parametrize("pasted", ["{}", "  {}\n", "Bearer {}", '"{}"'])
def test_a_pasted_token_signs_in(site, pasted):
    assert site.anonymous.post("/sign-in", data={"token": pasted.format(site.token())}).status_code == 303
    assert site.workspace in site.anonymous.get("/").text


@pytest.mark.parametrize("body", [b"token=amcp_wrong", b"", b"token=%ff%00", b"\xff\xfe"])
def test_a_wrong_token_is_refused_and_not_echoed(site, body):
    response = site.anonymous.post("/sign-in", content=body)
    assert "unknown, expired or revoked" in texts(document(response, 401), "notice")[0]
    assert "amcp_wrong" not in response.text


def test_an_oversized_form_is_refused(site):
    assert "too long" in document(site.anonymous.post("/sign-in", data={"token": "a" * 50_000}), 400).text_content()


def test_signing_out_needs_our_origin_and_ends_the_cookie_itself(site):
    browser = site.browser()
    assert browser.post("/sign-out", headers={"Origin": "https://a.test"}).status_code == 403
    response = browser.post("/sign-out", headers={"Origin": site.url})
    assert response.headers["set-cookie"].startswith(f'{COOKIE_NAME}="";')
    assert browser.get("/").status_code == 401


def test_behind_an_https_address_the_cookie_is_secure_and_paths_have_its_prefix(start_site):
    site = start_site(PUBLIC_URL="https://files.test/store")
    response = site.anonymous.post("/sign-in", data={"token": site.token(), "next": "/tools"})
    assert "Secure" in response.headers["set-cookie"].split("; ")
    assert response.headers["location"] == "/store/tools"
    artifact = site.save()
    for path in ("/", f"/artifacts/{artifact.id}"):
        addresses = document(site.browser().get(path)).xpath("//@href | //@src | //@action | //@data-source")
        assert [address for address in addresses if not address.startswith(("/store/", "#"))] == []
