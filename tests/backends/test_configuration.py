"""Choosing back ends, and being told what is wrong with the choice."""

import secrets
import shutil
import socket
import subprocess
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor

import pytest

from artifact_mcp import ArtifactError, Filter
from tests.processes import environment, run
from tests.servers import PASSWORD
from tests.store.helpers import big, put, refused

DATABASE, BLOBS = "ARTIFACT_MCP_DATABASE_URL", "ARTIFACT_MCP_BLOB_URL"
external = pytest.mark.external


@pytest.fixture
def listener():
    """A loopback port of our own, which notes whether anybody called."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        yield server


def keys_for(listener):
    address = f"http://127.0.0.1:{listener.getsockname()[1]}"
    keys = {"AWS_ACCESS_KEY_ID": "key", "AWS_SECRET_ACCESS_KEY": "secret", "AWS_REGION": "us-east-1"}
    return keys | {"AWS_ENDPOINT_URL": address, "AWS_METADATA_ENDPOINT": address}


def test_the_default_imports_neither_driver(env, tmp_path):
    script = f"""
import sys, artifact_mcp.tools.server.stdio, artifact_mcp.cli.commands.copy
from artifact_mcp import Store
with Store.open() as store:
    store.ingest.put(store.local_caller(), bytes(100_000))
    store.replication.backup(store.local_caller(), {str(tmp_path / "backup")!r})
print([name for name in sys.modules if name.startswith(("psycopg", "obstore"))])"""
    done = subprocess.run([sys.executable, "-c", script], env=environment(env), capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr


@pytest.mark.parametrize(("driver", "extra"), [("psycopg", "postgres"), ("obstore", "s3")])
def test_a_missing_extra_is_named(env, tmp_path, listener, driver, extra):
    (tmp_path / f"{driver}.py").write_text("raise ImportError")
    url = (
        {DATABASE: f"postgresql://127.0.0.1:{listener.getsockname()[1]}/x"}
        if extra == "postgres"
        else {BLOBS: "s3://b"}
    )
    done = run("ls", env=env | url | keys_for(listener) | {"PYTHONPATH": str(tmp_path)}, status=1)
    assert f"artifact-mcp[{extra}]" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("absent", [("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"), ("AWS_SECRET_ACCESS_KEY",)])
def test_without_keys_no_metadata_service_is_asked(env, listener, absent):
    variables = {name: value for name, value in keys_for(listener).items() if name not in absent}
    done = run("ls", env=env | variables | {BLOBS: "s3://b", "ARTIFACT_MCP_STORAGE_TIMEOUT_SECONDS": "1"}, status=1)
    assert "AWS_ACCESS_KEY_ID" in done.stderr
    with pytest.raises(BlockingIOError):
        listener.accept()


def test_every_variable_that_the_client_knows_is_passed_on(listener, tmp_path):
    from artifact_mcp.store.storage.blobs import s3

    known = {"AWS_CHECKSUM_ALGORITHM": "sha256", "AWS_REQUEST_PAYER": "true", "AWS_UNSIGNED_PAYLOAD": "true"}
    variables = keys_for(listener) | known | {"AWS_PAGER": "less"}
    client = s3.S3Blobs("s3://bucket", tmp_path, variables, timeout=1)._client  # making one sends nothing
    passed = {name.removeprefix("aws_") for name in client.config}
    assert passed >= {name.lower().removeprefix("aws_") for name in known}


@pytest.mark.parametrize(
    "variables",
    [
        {DATABASE: "mysql://me:hunter2@127.0.0.1/db"},
        {DATABASE: "postgresql://me:hunter2%zz@127.0.0.1/db"},
        {DATABASE: "postgresql://me:hunter2@127.0.0.1/db?nonsense=1"},
        {BLOBS: "s3://key:hunter2@bucket/prefix"},
        {BLOBS: "s3://"},
        {BLOBS: "s3://bucket/../up"},
        {BLOBS: "gs://bucket"},
        {BLOBS: "s3://bucket", "AWS_ENDPOINT_URL": "127.0.0.1"},
    ],
)
def test_a_malformed_address_is_refused_by_name(open_node, listener, variables):
    with pytest.raises(ArtifactError, match=list(variables)[-1]) as caught:
        open_node(keys_for(listener) | variables)
    assert caught.value.reason == "invalid_argument"
    assert "hunter2" not in "".join(traceback.format_exception(caught.value, limit=0))


@external
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (PASSWORD, PASSWORD + "x", "user and password"),
        ("/postgres", "/absent", "createdb"),
        ("/postgres", "/postgres?sslmode=require", "TLS"),
        ("/postgres", f"/postgres?sslmode={PASSWORD}", "not valid"),
    ],
)
def test_a_failed_connection_names_its_cause_and_not_the_password(open_node, postgres, old, new, cause):
    with pytest.raises(ArtifactError, match=cause) as caught:
        open_node({DATABASE: new.join(postgres.url.rsplit(old, 1))})
    assert caught.value.reason == "storage_unavailable"
    assert PASSWORD not in "".join(traceback.format_exception(caught.value, limit=0))


@external
@pytest.mark.parametrize("table", ["migrations (version TEXT)", "events (id INTEGER)"])
def test_another_program_s_database_is_left_alone(open_node, postgres, table):
    url = postgres.fresh()[DATABASE]
    postgres.execute(f"CREATE TABLE {table}", url)
    with refused("incompatible_store", "another program"):
        open_node({DATABASE: url})
    assert postgres.execute("SELECT COUNT(*) FROM pg_tables WHERE schemaname = current_schema()", url) == [(1,)]


@external
def test_an_unsuitable_database_is_refused(open_node, postgres):
    with refused("incompatible_store", "schema"):
        open_node({DATABASE: postgres.url + "?options=-csearch_path%3Dabsent"})
    postgres.execute("CREATE DATABASE latin ENCODING LATIN1 TEMPLATE template0")
    with refused("incompatible_store", "LATIN1"):
        open_node({DATABASE: postgres.url.removesuffix("postgres") + "latin"})


@external
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"AWS_SECRET_ACCESS_KEY": "wrong"}, "secret key"),
        ({"AWS_ACCESS_KEY_ID": "wrong"}, "access key"),
        ({BLOBS: "s3://absent/prefix"}, "bucket does not exist"),
    ],
)
def test_a_refusal_by_s3_names_its_cause(open_node, s3, change, cause):
    with refused("storage_unavailable", cause):
        open_node(s3.fresh() | change)


@external
def test_keys_may_come_from_an_env_file(env, s3, tmp_path):
    variables = s3.fresh()
    (tmp_path / "env").write_text("".join(f"{name}={value}\n" for name, value in variables.items()))
    run("ls", "--env-file", tmp_path / "env", env=env)
    assert s3.client(variables[BLOBS]).head("store-id")["size"] > 0


@external
@pytest.mark.parametrize("kind", ["postgres", "s3"])
def test_either_setting_works_without_the_other(open_node, fresh_backend, kind):
    variables = fresh_backend(kind)
    first, second = open_node(variables), open_node(variables)
    admin = first.local_caller()
    artifact = put(first, admin, big())
    assert second.artifacts.open(admin, artifact.id)[1].read() == big()
    second.lifecycle.purge(admin, artifact.id)
    report = first.check.run(admin, read_data=True)
    assert (report.blobs, report.damage, report.leftovers) == (0, [], [])


@external
def test_a_second_machine_with_its_own_blob_folder_is_refused(open_node, fresh_backend, tmp_path):
    variables = fresh_backend("postgres")
    open_node(variables, "first")
    with refused("incompatible_store", "ARTIFACT_MCP_BLOB_URL"):
        open_node(variables, "second")
    assert not (tmp_path / "second" / "blobs").exists()
    open_node(variables | {BLOBS: (tmp_path / "first" / "blobs").as_uri()}, "second").ping()


@external
def test_of_machines_that_start_together_only_one_keeps_its_blob_folder(open_node, fresh_backend):
    variables = fresh_backend("postgres")
    with ThreadPoolExecutor(4) as pool:
        failures = [each.exception() for each in [pool.submit(open_node, variables, name) for name in "abcd"]]
    assert sorted(failure.reason if failure else "" for failure in failures) == ["", *["incompatible_store"] * 3]


@external
def test_a_blob_store_refuses_a_second_catalog(open_node, fresh_backend):
    blobs = fresh_backend("s3")
    open_node(blobs | fresh_backend("postgres"))
    for other in (fresh_backend("postgres"), {}):
        with refused("incompatible_store", "another catalog"):
            open_node(blobs | other, "other")


def test_a_process_that_lacks_the_blob_setting_is_refused(open_node, tmp_path):
    open_node({BLOBS: (tmp_path / "elsewhere").as_uri()})
    with refused("incompatible_store", "ARTIFACT_MCP_BLOB_URL"):
        open_node({})


def test_blobs_must_be_moved_before_the_setting_changes(open_node, tmp_path):
    store, elsewhere = open_node({}), {BLOBS: (tmp_path / "elsewhere").as_uri()}
    artifact = put(store, store.local_caller(), big())
    with refused("incompatible_store", "artifact-mcp copy"):
        open_node(elsewhere)
    shutil.move(tmp_path / "home" / "blobs", tmp_path / "elsewhere")
    assert open_node(elsewhere).artifacts.open(store.local_caller(), artifact.id)[1].read() == big()


def test_a_home_that_lost_its_blob_folder_opens_and_heals(open_node, tmp_path):
    store = open_node({})
    admin = store.local_caller()
    put(store, admin, big())
    shutil.rmtree(tmp_path / "home" / "blobs")
    store = open_node({})
    assert not store.check.run(admin).ok
    put(store, admin, big())
    assert store.check.run(admin, read_data=True).ok


@external
def test_a_name_too_long_for_an_index_is_the_callers_mistake(open_node, fresh_backend):
    store = open_node(fresh_backend("postgres"))
    with refused("invalid_argument", "too long"):
        put(store, store.local_caller(), folder="/" + secrets.token_urlsafe(3000))
    assert store.listing.page(store.local_caller(), Filter()).items == []
