import time

import jwt
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from artifact_mcp import Settings
from artifact_mcp.errors import ArtifactError
from artifact_mcp.web.sites import Sites, Standing
from tests.web.sites import failure, plain_failure

LIST = "/api/v1/artifacts"
PUBLIC = ["/healthz", "/schemas", "/schemas/tools/artifact_put", "/openapi.json"]


def upgrade_status(site, headers):
    try:
        with connect(f"ws://127.0.0.1:{site.server.port}/rpc", additional_headers=headers, proxy=None):
            return 101
    except InvalidStatus as refused:
        return refused.response.status_code


def test_a_token_is_taken_from_either_header(site):
    token = site.token()
    for headers in (
        {"Authorization": f"Bearer {token}"},
        {"Authorization": f"bearer  {token}"},
        {"X-API-Key": token},
        {"X-API-Key": token, "Authorization": "Basic cHJveHk6b3du"},
    ):
        assert site.anonymous.get(LIST, headers=headers).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [{}, {"Authorization": "Bearer"}, {"Authorization": "Bearer a.b.c"}, {"X-API-Key": b"\xff"}, {"Cookie": "a=b"}],
)
def test_without_a_good_credential_nothing_is_served_even_on_loopback(site, headers):
    response = site.anonymous.get(LIST, headers=headers)
    failure(response, 401, "unauthorized")
    assert response.headers["www-authenticate"].startswith("Bearer")
    for path in ("/mcp", "/metrics", "/", "/no-such-page", "/healthz-and-more", "/schemasx"):
        plain_failure(site.anonymous.get(path, headers=headers), 401, "unauthorized")


@pytest.mark.parametrize("path", ["/healthz/", "/healthz/more", "/openapi.json/more", "/sign-in/more", "/static"])
def test_a_public_path_covers_nothing_beside_or_under_it(site, path):
    plain_failure(site.anonymous.get(path), 401, "unauthorized")


def test_a_token_in_the_address_is_not_a_credential(site):
    token = site.token()
    assert site.anonymous.get(LIST, params={"token": token, "access_token": token}).status_code == 401


@pytest.mark.parametrize("path", PUBLIC)
def test_public_paths_need_no_credential_but_still_our_host_and_origin(site, path):
    assert site.anonymous.get(path).status_code == 200
    assert site.anonymous.get(path, headers={"Host": "other.test"}).status_code == 403
    assert site.anonymous.get(path, headers={"Origin": "https://other.test"}).status_code == 403


def test_a_browser_without_a_credential_is_sent_to_sign_in_and_back(site):
    page = {"Accept": "text/html,*/*"}
    assert site.anonymous.get("/", headers=page).headers["location"] == "/sign-in"
    response = site.anonymous.get("/artifacts/art_1?version=av_2", headers=page)
    assert (response.status_code, response.headers["location"]) == (
        303,
        "/sign-in?next=%2Fartifacts%2Fart_1%3Fversion%3Dav_2",
    )
    assert site.anonymous.get(LIST, headers=page).status_code == 401


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *[(host, 200) for host in ("localhost", "LOCALHOST:9", "[::1]:8765", "files.test:443", "a.inner.test")],
        *[(host, 403) for host in ("other.test", "localhost.other.test", "127.0.0.1.other.test", "xinner.test")],
        *[(host, 403) for host in ("localhost@other.test", "localhost/x", "localhost:1:2", "192.0.2.1", "")],
    ],
)
def test_hosts(site, host, status):
    assert site.client().get(LIST, headers={"Host": host}).status_code == status


@pytest.mark.parametrize("origin", ["https://other.test", "null", "http://app.test", "https://app.test.other.test", ""])
def test_a_foreign_origin_gets_nothing_even_with_a_token(site, origin):
    response = site.client().get(LIST, headers={"Origin": origin})
    assert "ARTIFACT_MCP_ALLOWED_ORIGINS" in failure(response, 403, "forbidden")["message"]
    assert "access-control-allow-origin" not in response.headers


def test_a_listed_origin_gets_cors_on_preflights_replies_and_refusals(site):
    origin = {"Origin": "https://app.test"}
    asking = {"Access-Control-Request-Method": "PUT", "Access-Control-Request-Headers": "authorization, mcp-method"}
    preflight = site.anonymous.options("/mcp", headers=origin | asking)
    assert preflight.status_code == 200
    assert preflight.headers["access-control-allow-headers"] == "authorization, mcp-method"
    reply, refusal = site.client().get(LIST, headers=origin), site.anonymous.get(LIST, headers=origin)
    assert (reply.status_code, refusal.status_code) == (200, 401)
    for response in (preflight, reply, refusal):
        assert response.headers["access-control-allow-origin"] == "https://app.test"
        assert "access-control-allow-credentials" not in response.headers
    assert "Content-Disposition" in reply.headers["access-control-expose-headers"]
    assert site.anonymous.options("/mcp", headers=asking | {"Origin": "https://other.test"}).status_code == 403


def test_another_program_on_loopback_may_use_a_token_but_gets_no_cors(site):
    response = site.client().get(LIST, headers={"Origin": "http://localhost:1"})
    assert response.status_code == 200
    assert "access-control-allow-origin" not in response.headers


@pytest.mark.parametrize("origin", [None, "null", "http://127.0.0.1:1", "https://app.test", "https://other.test"])
def test_writes_by_cookie_need_our_origin(site, origin):
    browser, artifact = site.browser(), site.save()
    browser.headers.update({"Origin": origin} if origin else {})
    failure(browser.upload(), 403, "forbidden")
    failure(browser.delete(f"{LIST}/{artifact.id}"), 403, "forbidden")
    assert site.saved() == [artifact]

    browser.headers["Origin"] = site.url
    assert browser.upload().status_code == 201
    assert browser.delete(f"{LIST}/{artifact.id}").status_code == 204


@pytest.mark.parametrize(
    ("fetched_from", "fetched_as", "status"),
    [("same-origin", "image", 200), ("cross-site", "document", 200), ("same-site", "script", 403)],
)
def test_the_cookie_follows_a_link_but_is_not_lent_to_other_pages(site, fetched_from, fetched_as, status):
    headers = {"Sec-Fetch-Site": fetched_from, "Sec-Fetch-Dest": fetched_as}
    assert site.browser().get(f"{LIST}/{site.save().id}/download", headers=headers).status_code == status


def test_a_websocket_meets_the_same_guard(site):
    token, cookie = {"X-API-Key": site.token()}, {"Cookie": site.browser().headers["cookie"]}
    assert upgrade_status(site, token) == 101
    assert upgrade_status(site, cookie | {"Origin": site.url}) == 101
    assert upgrade_status(site, {}) == 401
    assert upgrade_status(site, token | {"Origin": "https://other.test"}) == 403
    assert upgrade_status(site, cookie | {"Origin": "http://127.0.0.1:1"}) == 403
    assert upgrade_status(site, cookie) == 403


def test_a_revoked_token_stops_at_once_with_its_cookies(site):
    token = site.token()
    cookie = {"Cookie": f"artifact_mcp_session={site.store.credentials.sign_in(token)}"}
    assert site.anonymous.get(LIST, headers=cookie).status_code == 200
    site.store.credentials.revoke(site.store.local_caller(), token)
    assert site.anonymous.get(LIST, headers={"X-API-Key": token}).status_code == 401
    assert site.anonymous.get(LIST, headers=cookie).status_code == 401


def test_unknown_addresses_and_methods_answer_in_the_form_of_their_api(site):
    failure(site.client().get("/api/v1/nothing"), 404, "not_found")
    failure(site.client().patch(LIST), 405, "invalid_argument")
    plain_failure(site.client().get("/nothing"), 404, "not_found")


def test_a_person_who_follows_a_dead_link_gets_a_page(site):
    for client, path, status in ((site.browser(), "/nothing", 404), (site.anonymous, "/files/altered", 403)):
        response = client.get(path, headers={"Accept": "text/html"})
        assert (response.status_code, response.headers["content-type"]) == (status, "text/html; charset=utf-8")


def test_the_public_address_and_the_sockets_own_are_served():
    sites = Sites(Settings(public_url="https://Files.test/under"))
    assert sites.serves("files.test", "10.0.0.5")
    assert sites.serves("10.0.0.5:8765", "10.0.0.5")
    assert not sites.serves("10.0.0.6:8765", "10.0.0.5")
    assert sites.standing("https://files.test:443", "10.0.0.5:8765") is Standing.OWN
    assert sites.standing("http://files.test", "10.0.0.5:8765") is Standing.FOREIGN


@pytest.mark.parametrize(
    ("setting", "value"),
    [("allowed_origins", "app.test"), ("allowed_origins", "*"), ("allowed_hosts", "https://a.test")],
)
def test_a_listing_that_could_never_match_is_refused_by_name(setting, value):
    with pytest.raises(ArtifactError, match=setting.upper()):
        Sites(Settings(**{setting: (value,)}))


def test_a_jwt_opens_every_door_as_its_user(start_site):
    secret = "a shared secret that is long enough"
    site = start_site(JWT_SECRET=secret)

    def bearer(seconds):
        claims = {"sub": "ann", "workspace": site.workspace, "exp": time.time() + seconds}
        return {"Authorization": f"Bearer {jwt.encode(claims, secret)}"}

    ann = site.with_headers(bearer(600))
    prepared = ann.call("artifact_prepare", displayName="a.txt")
    assert site.anonymous.put(prepared["uploadUrl"], content=b"text").status_code == 200
    site.with_headers(bearer(700)).call("artifact_register", path=prepared["outputPath"])
    assert [artifact["name"] for artifact in ann.get("/run/v1/artifacts").json()["data"]] == ["a.txt"]
    assert ann.get(site.manage).status_code == 403
    assert upgrade_status(site, bearer(600)) == 101
    assert "expired" in failure(site.anonymous.get(LIST, headers=bearer(-65)), 401, "unauthorized")["message"]
