import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Role
from artifact_mcp.store.identity.credentials import COOKIE_SECONDS, SIGN_IN_SECONDS

SECRET = "a shared secret that is long enough for every one of the three hashes"
ISSUED = {"iss": "https://issuer.test", "aud": "files"}


def reason(action, *arguments, **options):
    try:
        action(*arguments, **options)
    except ArtifactError as error:
        return error.reason
    return None


def signed(key=SECRET, algorithm="HS256", kid=None, **changes):
    claims = {"sub": "ann", "workspace": "shop", "exp": time.time() + 600} | changes
    present = {name: value for name, value in claims.items() if value is not None}
    return jwt.encode(present, key, algorithm, headers={"kid": kid} if kid else None)


@pytest.fixture
def credentials(store):
    return store.credentials


@pytest.fixture
def later(monkeypatch):
    """Moves the clocks on."""

    def later(seconds):
        for name in ("time", "monotonic"):
            monkeypatch.setattr(time, name, lambda clock=getattr(time, name): clock() + seconds)  # noqa: B008

    return later


def test_a_token_stands_for_what_it_was_made_with(store, credentials, admin):
    made, secret = credentials.create_token(admin, "shop", role=Role.USER, user="ann", read_only=True, label="till")
    caller = credentials.authenticate(secret)
    assert (caller.workspace, caller.role, caller.user, caller.read_only) == ("shop", "user", "ann", True)
    assert (caller.credential_id, caller.is_local) == (made.id, False)
    assert credentials.tokens(admin) == [made]
    assert store.workspaces.get(caller).id == "shop"
    for wrong in (made.id, secret[:-1], secret.upper(), "", "\0", "\ud835", "a.b.c"):
        assert reason(credentials.authenticate, wrong) == "unauthorized"


def test_no_secret_is_kept(store, credentials, admin):
    token, code = credentials.create_token(admin, "shop")[1], credentials.sign_in_code(admin)
    cookie = credentials.sign_in(token)
    with store._core.read() as transaction:
        kept = str([dict(row) for row in transaction.all("SELECT * FROM credentials")])
    assert not any(secret[5:] in kept for secret in (token, code, cookie))


def test_tokens_that_make_no_sense_are_refused(credentials, admin):
    lives = [{"seconds": seconds} for seconds in (0, -1, float("nan"), 1e18)]
    for options in ({"role": Role.USER}, {"user": ""}, {"label": "a\nb"}, *lives):
        assert reason(credentials.create_token, admin, "shop", **options) == "invalid_argument"
    assert credentials.tokens(admin) == []


def test_even_an_admins_token_cannot_manage_credentials(credentials, admin):
    made, secret = credentials.create_token(admin, "shop", role=Role.ADMIN)
    remote = credentials.authenticate(secret)
    assert (
        reason(credentials.create_token, remote, "shop") == reason(credentials.revoke, remote, made.id) == "forbidden"
    )
    for action in (credentials.tokens, credentials.sign_in_code, credentials.end_sign_ins):
        assert reason(action, remote) == "forbidden"


def test_revoking_ends_a_token_and_its_cookies_and_wakes_listeners(store, credentials, admin):
    (made, secret), (_, other) = (credentials.create_token(admin, "shop") for _ in range(2))
    cookie = credentials.sign_in(secret)
    callers = [credentials.authenticate(secret), credentials.authenticate_cookie(cookie)]
    assert all(map(credentials.is_in_force, callers))
    noticed = threading.Event()
    with store.events.listening(lambda: credentials.is_in_force(callers[0]) or noticed.set()):
        revoked = credentials.revoke(admin, made.id)
        assert noticed.wait(30)
    assert not any(map(credentials.is_in_force, callers))
    assert reason(credentials.authenticate_cookie, cookie) == reason(credentials.sign_in, secret) == "unauthorized"
    assert credentials.revoke(admin, secret) == revoked
    assert credentials.is_in_force(credentials.authenticate(other))
    assert reason(credentials.revoke, admin, "tok_0") == "not_found"


def test_the_lapsed_among_many_callers(open_store, admin, later):
    credentials = open_store(jwt_secret=SECRET).credentials
    secrets = [credentials.create_token(admin, "shop", seconds=seconds)[1] for seconds in (None, None, 100)]
    secrets += [signed(), signed(exp=time.time() + 40)]
    callers = [admin, *map(credentials.authenticate, secrets)]
    assert credentials.lapsed(callers) == credentials.lapsed([]) == set()
    credentials.revoke(admin, secrets[1])
    later(110)
    assert credentials.lapsed(callers) == {callers[2], callers[3], callers[5]}


def test_a_cookie_ends_no_later_than_its_token(credentials, admin, later):
    brief, lasting = (credentials.create_token(admin, "shop", seconds=seconds)[1] for seconds in (100, None))
    caller, cookies = credentials.authenticate(brief), [credentials.sign_in(brief), credentials.sign_in(lasting)]
    later(110)
    assert not credentials.is_in_force(caller)
    assert reason(credentials.authenticate, brief) == "unauthorized"
    assert [reason(credentials.authenticate_cookie, each) for each in cookies] == ["unauthorized", None]
    later(COOKIE_SECONDS)
    assert reason(credentials.authenticate_cookie, cookies[1]) == "unauthorized"
    assert reason(credentials.authenticate, lasting) is None


def test_a_sign_in_code_works_once_even_in_a_race_and_not_for_long(credentials, admin, later):
    code, unused = credentials.sign_in_code(admin), credentials.sign_in_code(admin)
    with ThreadPoolExecutor(4) as pool:
        outcomes = list(pool.map(lambda _: reason(credentials.redeem, code), range(4)))
    assert (outcomes.count(None), outcomes.count("unauthorized")) == (1, 3)
    later(SIGN_IN_SECONDS + 1)
    assert reason(credentials.sign_in, unused) == "unauthorized"


def test_one_kind_of_secret_does_not_pass_for_another(credentials, admin):
    token, code = credentials.create_token(admin, "shop")[1], credentials.sign_in_code(admin)
    cookie = credentials.sign_in(token)
    for action, secrets in {
        credentials.authenticate: (code, cookie),
        credentials.authenticate_cookie: (code, token),
        credentials.sign_in: (cookie,),
        credentials.redeem: (cookie, token),
    }.items():
        assert {reason(action, secret) for secret in secrets} == {"unauthorized"}


def test_signing_out_one_browser_or_all(credentials, admin):
    token, code = credentials.create_token(admin, "shop")[1], credentials.sign_in_code(admin)
    one, other = credentials.sign_in(token), credentials.sign_in(credentials.sign_in_code(replace(admin, user="ann")))
    credentials.sign_out(credentials.authenticate_cookie(one))
    assert reason(credentials.authenticate_cookie, one) == "unauthorized"
    assert credentials.authenticate_cookie(other).user == "ann"
    assert credentials.end_sign_ins(admin) == 1
    assert reason(credentials.authenticate_cookie, other) == reason(credentials.sign_in, code) == "unauthorized"
    assert reason(credentials.authenticate, token) is None


def test_a_jwt_by_shared_secret(open_store, later):
    assert reason(open_store().credentials.authenticate, signed()) == "unauthorized"
    store = open_store(jwt_secret=SECRET)
    caller = store.credentials.authenticate(signed())
    assert (caller.workspace, caller.user, caller.role, caller.is_local) == ("shop", "ann", "user", False)
    assert store.ingest.put(caller, "text").created_by == "ann"
    assert store.credentials.authenticate(signed(algorithm="HS512", role="admin")).role == "admin"
    assert open_store(jwt_secret=SECRET, read_only=True).credentials.authenticate(signed()).read_only
    assert store.credentials.is_in_force(caller)
    later(700)
    assert not store.credentials.is_in_force(caller)


def test_jwts_that_are_refused_create_no_workspace(open_store, admin):
    store = open_store(jwt_secret=SECRET, jwt_issuer=ISSUED["iss"], jwt_audience=ISSUED["aud"])
    faults = [{name: None} for name in ("sub", "exp", "workspace", "iss", "aud")]
    faults += [{"exp": value} for value in (time.time() - 65, "soon", [], float("inf"), 10**400)]
    faults += [{"sub": 7}, {"sub": ""}, {"workspace": ["shop"]}, {"workspace": "a\0"}]
    faults += [{"nbf": time.time() + 500}, {"aud": "other"}, {"iss": "https://other.test"}]
    faults += [{"key": SECRET[::-1]}, {"key": None, "algorithm": "none"}]
    for fault in faults:
        assert reason(store.credentials.authenticate, signed(**ISSUED | fault)) == "unauthorized", fault
    for garbled in ("..", "a.b.c", "é.é.é", "\ud835.b.c"):
        assert reason(store.credentials.authenticate, garbled) == "unauthorized"
    assert "shop" not in [each.id for each in store.workspaces.all(admin)]
    assert store.credentials.authenticate(signed(**ISSUED)).user == "ann"


class KeyServer(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.keys, self.fetches, self.fault = [], 0, None
        self.settings = {"jwks_url": f"http://127.0.0.1:{self.server_port}/keys"}
        self.settings |= {"jwt_issuer": ISSUED["iss"], "jwt_audience": ISSUED["aud"]}

    def publish(self, kid, algorithm="ES256", key=None):
        """Returns a JWT that the new key signed."""
        key = key or ec.generate_private_key(ec.SECP256R1())
        public = jwt.get_algorithm_by_name(algorithm).to_jwk(key.public_key(), as_dict=True)
        self.keys.append(public | {"kid": kid, "alg": algorithm})
        return signed(key, algorithm, kid, **ISSUED)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.fetches += 1
            status, body = self.server.fault or (200, json.dumps({"keys": self.server.keys}))
            self.send_response_only(status)
            self.end_headers()
            self.wfile.write(body.encode())


@pytest.fixture
def key_server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with KeyServer() as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


def test_jwts_by_a_key_set_that_is_fetched_once(open_store, key_server):
    rsa_key = rsa.generate_private_key(65537, 2048)
    tokens = [key_server.publish("ec"), key_server.publish("ed", "EdDSA", ed25519.Ed25519PrivateKey.generate())]
    tokens += [key_server.publish("rsa", "RS256", rsa_key), key_server.publish("pss", "PS256", rsa_key)]
    authenticate = open_store(**key_server.settings).credentials.authenticate
    assert {authenticate(token).user for token in tokens} == {"ann"}

    stray = ec.generate_private_key(ec.SECP256R1())
    for wrong in (
        *(signed(stray, "ES256", kid, **ISSUED) for kid in ("ec", "rsa", "unknown", None)),
        signed(json.dumps(key_server.keys[0]["x"]), "HS256", "ec", **ISSUED),
        signed(rsa_key, "RS256", "rsa", **ISSUED | {"aud": "other"}),
    ):
        assert reason(authenticate, wrong) == "unauthorized"
    assert key_server.fetches == 1


def test_a_secret_and_a_key_set_together(open_store, key_server):
    authenticate = open_store(jwt_secret=SECRET, **key_server.settings).credentials.authenticate
    assert authenticate(key_server.publish("one")).user == authenticate(signed(**ISSUED)).user == "ann"


def test_keys_can_be_rotated(open_store, key_server, later):
    authenticate, old = open_store(**key_server.settings).credentials.authenticate, key_server.publish("old")
    authenticate(old)
    key_server.keys.clear()
    new = key_server.publish("new")
    later(31)
    assert (reason(authenticate, new), reason(authenticate, old)) == (None, "unauthorized")


def test_a_failing_key_server_is_not_the_tokens_fault_and_is_not_hammered(open_store, key_server, later):
    authenticate, token = open_store(**key_server.settings).credentials.authenticate, key_server.publish("one")
    for count, key_server.fault in enumerate([(500, ""), (200, "<html>"), (200, "[]"), (200, '{"keys": []}')], 1):
        assert reason(authenticate, token) == reason(authenticate, token) == "storage_unavailable"
        assert key_server.fetches == count
        later(3)
    key_server.fault = None
    assert authenticate(token).user == "ann"


def test_jwts_as_real_providers_issue_them(open_store):
    def caller(settings, **claims):
        return open_store(jwt_secret=SECRET, **settings).credentials.authenticate(signed(**claims))

    late = caller({}, exp=time.time() - 30, nbf=time.time() + 30)
    assert open_store().credentials.is_in_force(late)
    assert [caller({"jwt_workspace": "team"}, workspace=each).workspace for each in (None, "own")] == ["team", "own"]
    for claim, claims, role in [
        ("role", {"role": "root"}, "user"),
        ("role", {"role": {"admin": 1}}, "user"),
        ("roles", {"roles": ["viewer", "member", 7], "role": "admin"}, "member"),
        ("realm_access.roles", {"realm_access": {"roles": ["member", "admin"]}}, "admin"),
        ("realm_access.roles", {"realm_access": "admin"}, "user"),
        ("https://shop.test/roles", {"https://shop.test/roles": ["admin"]}, "admin"),
    ]:
        assert caller({"jwt_role_claim": claim}, **claims).role == role
