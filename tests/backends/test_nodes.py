"""Two `serve` nodes that share nothing but PostgreSQL and S3, and what outages do to them."""

import itertools
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from urllib.parse import urlsplit

import httpx2
import pytest

from artifact_mcp import Settings, Store
from artifact_mcp.store.storage.catalog import postgres as postgres_catalog
from tests.documents import pdf_bytes
from tests.processes import eventually, run
from tests.rpc.peers import SocketPeer
from tests.servers import PASSWORD
from tests.serving import Server
from tests.store.helpers import big, put, refused
from tests.web.sites import Client

pytestmark = pytest.mark.external


class Node:
    def __init__(self, stack, env, token):
        self._stack, self._token, self.env = stack, token, env
        self.server = stack.enter_context(Server(env))
        self.http = stack.enter_context(Client(self.server.url, {"Authorization": f"Bearer {token}"}))
        self.anonymous = stack.enter_context(Client(self.server.url))

    def peer(self):
        return self._stack.enter_context(closing(SocketPeer(self.server, self._token)))

    def download(self, artifact_id):
        return self.http.get(f"/api/v1/artifacts/{artifact_id}/download").content


@contextmanager
def two_nodes(variables, folder):
    first, second = (variables | {"ARTIFACT_MCP_HOME": str(folder / name)} for name in "ab")
    token = run("token", "create", "--workspace", "default", env=first).stdout.strip()
    with ExitStack() as stack:
        nodes = Node(stack, first, token), Node(stack, second, token)
        yield nodes
        for node in nodes:
            assert "Traceback" not in node.server.log()
            assert PASSWORD not in node.server.log()
    with Store.open(Settings.load(environ=first)) as store:
        assert store.check.run(store.local_caller(), read_data=True).damage == []


@pytest.fixture(scope="module")
def nodes(postgres, s3, tmp_path_factory):
    with two_nodes(postgres.fresh() | s3.fresh(), tmp_path_factory.mktemp("nodes")) as nodes:
        yield nodes


@pytest.fixture
def impatient_nodes(postgres, s3, tmp_path):
    with two_nodes(postgres.fresh() | s3.fresh() | {"ARTIFACT_MCP_STORAGE_TIMEOUT_SECONDS": "3"}, tmp_path) as nodes:
        yield nodes


def test_what_one_node_is_given_the_other_announces_finds_reads_and_serves(nodes):
    a, b = nodes
    filler = ["\n".join(big(number * 99 + line, 30).hex() for line in range(40)) for number in range(40)]
    data, listener = pdf_bytes(["The narwhal census", *filler]), b.peer()
    assert len(data) > 65_536
    listener.call("artifact/list")
    artifact_id = a.peer().upload(data, file_name="census.pdf")["artifact_id"]
    assert listener.notice("artifact/created")["artifact"]["artifact"]["artifact_id"] == artifact_id
    assert [each["artifactId"] for each in b.http.call("artifact_list", query="narwhal")["artifacts"]] == [artifact_id]
    assert "The narwhal census" in b.http.call("artifact_read", artifactId=artifact_id, pages="1").text
    assert b.download(artifact_id) == listener.download(artifact_id) == data


def test_prepare_put_and_register_may_each_land_on_any_node(nodes):
    for preparer, receiver, registrar in itertools.product(nodes, repeat=3):
        prepared = preparer.http.call("artifact_prepare", displayName="result.bin")
        shutil.rmtree(prepared["outputDir"])  # the nodes of this test share a disk, which real ones do not
        assert receiver.anonymous.put(urlsplit(prepared["uploadUrl"]).path, content=big()).is_success
        artifact_id = registrar.http.call("artifact_register", path=prepared["outputPath"])["artifactId"]
        link = preparer.http.call("artifact_checkout", artifactId=artifact_id)["downloadUrl"]
        assert receiver.anonymous.get(urlsplit(link).path).content == big()


def test_a_chunked_upload_stays_on_its_node_and_the_other_says_so(nodes):
    first, second = (node.peer() for node in nodes)
    started = first.start(data := big(3), client_attachment_id="file")
    first.chunk(started["upload_id"], 0, data[:1000])
    assert "not on this node" in second.chunk(started["upload_id"], 1000, data[1000:])["message"]
    again = second.start(data, client_attachment_id="file")
    assert again["next_offset"] == 0
    assert nodes[0].download(second.complete(again, data)["artifact_id"]) == data


def test_a_token_is_made_and_revoked_for_every_node(nodes):
    token = nodes[0].server.token()
    with Client(nodes[1].server.url, {"Authorization": f"Bearer {token}"}) as client:
        assert client.get("/api/v1/artifacts").status_code == 200
        with Store.open(Settings.load(environ=nodes[0].env)) as store:
            store.credentials.revoke(store.local_caller(), token)
        assert client.get("/api/v1/artifacts").status_code == 401


class Writers:
    """Upload to each node without pause. The clients' own timeout bounds every answer."""

    def __init__(self, nodes):
        self._nodes, self._stop, self._seeds = nodes, threading.Event(), itertools.count(1)
        self.saved = {node: {} for node in nodes}
        self.failures = {node: [] for node in nodes}

    def __enter__(self):
        self._pool = ThreadPoolExecutor(4)
        self._jobs = [self._pool.submit(self._write, node) for node in self._nodes * 2]
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._pool.shutdown()
        for job in self._jobs:
            job.result()

    def _write(self, node):
        while not self._stop.wait(0.02):
            try:
                response = node.http.upload("data.bin", big(seed := next(self._seeds), 70_000))
            except (httpx2.NetworkError, httpx2.RemoteProtocolError):
                self.failures[node].append("no answer")
                continue
            if response.status_code == 201:
                self.saved[node][response.json()["artifact_id"]] = seed
            else:
                assert PASSWORD not in response.text
                self.failures[node].append((response.status_code, response.json()["error"]["code"].lower()))

    def await_more(self, outcomes, nodes):
        goals = {node: len(outcomes[node]) + 3 for node in nodes}
        eventually(lambda: all(len(outcomes[node]) >= goal for node, goal in goals.items()), seconds=120)

    def acknowledged(self):
        return {artifact_id: seed for saved in self.saved.values() for artifact_id, seed in saved.items()}


def assert_nothing_is_lost(writers, node, listener):
    for artifact_id, seed in writers.acknowledged().items():
        assert node.download(artifact_id) == big(seed, 70_000)
    unheard = set(writers.acknowledged())
    while unheard:
        unheard.discard(listener.notice("artifact/created")["artifact"]["artifact"]["artifact_id"])


@contextmanager
def crashed(server):
    server.kill()
    try:
        yield
    finally:
        server.start()


@pytest.mark.parametrize("outage", [crashed, lambda server: server.frozen()], ids=["crashed", "frozen"])
@pytest.mark.parametrize("service", ["postgres", "s3"])
def test_an_outage_is_reported_passes_and_loses_nothing(impatient_nodes, request, service, outage):
    listener = impatient_nodes[1].peer()
    listener.call("artifact/list")
    with Writers(impatient_nodes) as writers:
        writers.await_more(writers.saved, impatient_nodes)
        with outage(request.getfixturevalue(service)):
            writers.await_more(writers.failures, impatient_nodes)
            health = impatient_nodes[0].anonymous.get("/healthz").status_code
        writers.await_more(writers.saved, impatient_nodes)
    assert health == (503 if service == "postgres" else 200)
    assert {each for failures in writers.failures.values() for each in failures} == {(503, "storage_unavailable")}
    assert_nothing_is_lost(writers, impatient_nodes[1], listener)


def test_a_killed_node_takes_nothing_with_it(postgres, s3, tmp_path):
    with two_nodes(postgres.fresh() | s3.fresh(), tmp_path) as (victim, survivor):
        listener = survivor.peer()
        listener.call("artifact/list")
        with Writers((victim, survivor)) as writers:
            writers.await_more(writers.saved, (victim, survivor))
            victim.server.process.kill()
            writers.await_more(writers.failures, [victim])
            writers.await_more(writers.saved, [survivor])
        assert writers.failures[survivor] == []
        assert_nothing_is_lost(writers, survivor, listener)


def test_the_first_call_after_its_connections_were_cut_succeeds(open_node, postgres):
    store = open_node(postgres.fresh())
    artifact = put(store, store.local_caller())
    postgres.execute("SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity WHERE application_name <> ''")
    assert store.artifacts.get(store.local_caller(), artifact.id) == artifact


def test_long_work_and_new_connections_give_up_on_a_frozen_server(open_node, postgres):
    variables = postgres.fresh()
    catalog = open_node(variables, storage_timeout_seconds=1)._core.catalog
    with catalog.read() as transaction:
        transaction.take_time()
        with postgres.frozen():
            with refused("storage_unavailable", "did not answer"):
                transaction.value("SELECT 1")
            with refused("storage_unavailable", "did not answer"):
                open_node(variables, storage_timeout_seconds=1)


def test_listeners_are_woken_by_the_commit_itself(open_node, postgres, monkeypatch):
    monkeypatch.setattr(postgres_catalog, "_HEARTBEAT_SECONDS", 3600)
    variables, woken = postgres.fresh(), threading.Event()
    writer = open_node(variables)
    with open_node(variables).events.listening(woken.set):
        assert woken.wait(60)
        woken.clear()
        put(writer, writer.local_caller())
        assert woken.wait(60)
