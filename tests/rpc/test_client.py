import asyncio
import subprocess
import sys
from contextlib import ExitStack

import pytest

from artifact_mcp import ArtifactError, Draft, Reason
from artifact_mcp.rpc import frames
from artifact_mcp.rpc.client import Client, link
from tests.rpc.peers import MIB, noise, sha
from tests.serving import Server
from tests.store.local_files.test_live_databases import add, open_app


def with_client(site, story, token=None):
    async def run():
        async with Client(site.server.url, token or site.token(), workspace=site.workspace) as client:
            return await asyncio.wait_for(story(client), 120)

    return asyncio.run(run())


async def reason_of(attempt):
    with pytest.raises(ArtifactError) as refusal:
        await attempt
    return refusal.value.reason


def test_a_file_is_uploaded_heard_of_listed_and_downloaded(site, tmp_path):
    source, copy, data = tmp_path / "survey.bin", tmp_path / "copy.bin", noise(6 * MIB + 1)
    source.write_bytes(data)

    async def story(client):
        events, steps = client.events(), []
        artifact = await client.upload(source, thread_id="t", progress=lambda *step: steps.append(step))
        assert (artifact.display_name, artifact.sha256) == ("survey.bin", sha(data))
        assert (steps[0], steps[-1]) == ((0, len(data)), (len(data), len(data)))
        assert (await anext(events)).artifact.artifact.artifact_id == artifact.artifact_id
        assert (await anext(events)).method == "thread/artifacts/changed"
        assert [summary.artifact async for summary in client.list(thread_id="t")] == [artifact]
        assert await client.download(artifact.artifact_id, copy) == artifact
        return events

    async def rest(events):
        return [event.method async for event in events]

    assert "artifact/created" not in asyncio.run(rest(with_client(site, story)))  # closing the client ends the loop
    assert copy.read_bytes() == data


def test_a_database_is_uploaded_with_the_rows_of_its_log(site, tmp_path):
    with open_app(tmp_path / "app.db") as app:
        add(app, 99)
        uploaded = with_client(site, lambda client: client.upload(tmp_path / "app.db"))
    assert uploaded.sha256 == sha((tmp_path / "app.db").read_bytes())


def test_transfers_run_side_by_side_and_lists_span_pages(site, tmp_path):
    async def story(client):
        contents = [b"", *[noise(MIB + 1)] * 5]
        artifacts = await asyncio.gather(*(client.upload(data, name="same.bin") for data in contents))
        await asyncio.gather(*(client.download(ref.artifact_id, tmp_path / ref.artifact_id) for ref in artifacts))
        assert [(tmp_path / ref.artifact_id).read_bytes() for ref in artifacts] == contents
        for _ in range(200):
            site.store.ingest.put(site.admin, "x")
        assert len({summary.artifact.artifact_id async for summary in client.list()}) == 206

    with_client(site, story)


def test_a_later_run_resumes_an_upload(site):
    data, token, steps = noise(8 * MIB), site.token(), []

    def interrupt(done, _):
        if done:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        with_client(site, lambda client: client.upload(data, name="a", progress=interrupt), token)
    resumed = with_client(
        site, lambda client: client.upload(data, name="a", progress=lambda n, _: steps.append(n)), token
    )
    assert resumed.sha256 == sha(data)
    assert steps[0] >= MIB


@pytest.mark.slow
def test_transfers_go_on_after_the_server_is_killed(env, store, admin, tmp_path):
    data = noise(24 * MIB)
    with ExitStack() as stack:
        servers = [stack.enter_context(Server(env))]

        def restarting(steps):
            def progress(done, _):
                if done >= MIB and not any(steps):
                    servers[-1].process.kill()
                    servers[-1].process.wait()
                    servers.append(stack.enter_context(Server(env, "--port", servers[0].port)))
                steps.append(done)

            return progress

        async def story():
            async with Client(servers[0].url, servers[0].token()) as client:
                events, up, down = client.events(), [], []
                artifact = await client.upload(data, name="a.bin", progress=restarting(up))
                await client.download(artifact.artifact_id, tmp_path / "copy", progress=restarting(down))
                assert (len(servers), up, down) == (3, sorted(up), sorted(set(down)))
                with pytest.raises(ConnectionError):
                    await anext(events)

        asyncio.run(story())
    assert (tmp_path / "copy").read_bytes() == data
    assert len(store.listing.page(admin).items) == 1


def test_a_lost_reply_to_finish_makes_no_second_artifact(site, monkeypatch):
    call = link.ServerLink.call

    async def lose_the_reply(self, method, **params):
        result = await call(self, method, **params)
        if method == "artifact/upload/finish":
            monkeypatch.setattr(link.ServerLink, "call", call)
            raise ConnectionError
        return result

    monkeypatch.setattr(link.ServerLink, "call", lose_the_reply)
    artifact = with_client(site, lambda client: client.upload(b"once", name="a.txt"))
    assert [saved.id for saved in site.store.listing.page(site.admin).items] == [artifact.artifact_id]


@pytest.mark.parametrize("rehashed", [False, True])
def test_bytes_damaged_on_the_way_replace_nothing(site, tmp_path, monkeypatch, rehashed):
    artifact, decode = site.store.ingest.put(site.admin, "true"), frames.decode
    changes = {"chunk_sha256": sha(b"fake")} if rehashed else {}
    monkeypatch.setattr(frames, "decode", lambda *arguments: (decode(*arguments)[0] | changes, b"fake"))
    (kept := tmp_path / "kept").write_text("as it was")
    assert with_client(site, lambda client: reason_of(client.download(artifact.id, kept))) is Reason.CONTENT_MISMATCH
    assert (list(tmp_path.iterdir()), kept.read_text()) == ([kept], "as it was")


def test_a_cancelled_download_gives_up_its_place(site, tmp_path):
    artifact = site.store.ingest.put(site.admin, noise(6 * MIB), Draft(name="a.bin"))

    async def story(client):
        for _ in range(3):
            cancel = {"progress": lambda *_: asyncio.current_task().cancel()}
            with pytest.raises(asyncio.CancelledError):
                await asyncio.create_task(client.download(artifact.id, tmp_path / "copy", **cancel))
        assert list(tmp_path.iterdir()) == []
        assert (await client.download(artifact.id, tmp_path / "copy")).size_bytes == 6 * MIB

    with_client(site, story)


@pytest.mark.parametrize("new_size", [MIB, 8 * MIB])
def test_a_file_that_changes_meanwhile_is_not_saved(site, tmp_path, new_size):
    (source := tmp_path / "a.bin").write_bytes(noise(8 * MIB))

    def change(done, _):
        if not done:
            source.write_bytes(noise(new_size, seed=1))

    assert (
        with_client(site, lambda client: reason_of(client.upload(source, progress=change))) is Reason.CONTENT_MISMATCH
    )
    assert site.store.listing.page(site.admin).items == []


def test_refusals_keep_their_reason(site, tmp_path):
    token = site.token()

    async def story(client):
        assert await reason_of(client.download("art_none", tmp_path / "copy")) is Reason.NOT_FOUND
        assert await reason_of(client.download("art_none", tmp_path)) is Reason.INVALID_ARGUMENT
        assert await reason_of(client.upload(b"nameless")) is Reason.INVALID_ARGUMENT
        assert await reason_of(client.call("artifact/list", workspace_id="other")) is Reason.FORBIDDEN
        assert await reason_of(Client("no address", token).__aenter__()) is Reason.INVALID_ARGUMENT
        site.store.credentials.revoke(site.admin, token)
        assert await reason_of(client.upload(b"late", name="a")) is Reason.UNAUTHORIZED

    with_client(site, story, token)


@pytest.mark.slow
def test_it_gives_up_on_a_server_that_stays_away(env):
    async def story(server):
        async with Client(server.url, server.token(), retry_seconds=0.2) as client:
            await asyncio.to_thread(server.stop)
            await client.upload(b"x", name="a")

    with Server(env) as server, pytest.raises(ConnectionError, match="Cannot reach"):
        asyncio.run(story(server))


def test_unread_events_are_bounded(site, monkeypatch):
    monkeypatch.setattr(link, "MAX_UNREAD_EVENTS", 2)

    async def story(client):
        neglected, followed = client.events(), client.events()
        for _ in range(3):
            site.store.ingest.put(site.admin, "x")
            await anext(followed)
        assert [(await anext(neglected)).method for _ in range(2)] == ["artifact/created"] * 2
        assert await reason_of(anext(neglected)) is Reason.LIMIT_EXCEEDED

    with_client(site, story)


def test_the_client_does_not_load_the_store():
    code = "import sys, artifact_mcp.rpc.client; sys.exit('artifact_mcp.store' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
