"""Records a home in today's format: `python -m tests.formats.record`. Run it once for each released format."""

import dataclasses
import hashlib
import io
import json
import tarfile
import tempfile
import time
from pathlib import Path

from artifact_mcp import Attachment, Caller, Draft, Filter, Place, Role, Settings, Store
from artifact_mcp.store.deliverables.deliveries import Item
from artifact_mcp.store.storage.catalog import migrations
from tests import documents

HERE = Path(__file__).parent


def fill(store):
    """A little of everything that a user can store. Returns the secrets that must go on working."""
    admin = store.local_caller()
    store.workspaces.create(admin, "Team/A", tenant="acme", project="site", quota_bytes=10**9)
    token = store.credentials.create_token(admin, "Team/A", role=Role.USER, user="ann", label="laptop")[1]
    agent = dataclasses.replace(admin, kind="agent", user="ann", place=Place(thread_id="t1", turn_id="u1"))

    plan = store.ingest.put(agent, "# Plan\n", Draft(name="docs/plán.md", description="naïve", metadata={"n": [1]}))
    store.ingest.put(agent, "# Plan\n\n合同 signed.\n", Draft(artifact_id=plan.id))
    store.bindings.bind(admin, plan.id, Attachment(place=Place(thread_id="t2", message_id="m"), item_index=0))
    report = store.ingest.put(
        agent, documents.pdf_bytes(["one", "indemnity"]), Draft(name="r.pdf", derived_from=[plan.id])
    )
    store.ingest.put(admin, "a large line\n" * 6000, Draft(name="large.log", namespace="logs"))
    store.ingest.put(admin, "café;1\r\n".encode("cp1252"), Draft(name="a.csv", mime_type="text/csv; charset=cp1252"))
    store.ingest.put(admin, b"", Draft(name="empty"))
    store.ingest.put(admin, "for a day", Draft(ttl_seconds=86400))
    store.lifecycle.delete(admin, store.ingest.put(admin, documents.image_bytes(), Draft(name="gone.png")).id)
    store.ingest.put(store.credentials.authenticate(token), "in another workspace")

    store.tasks.declare(admin, "hiring", "h1", "ann", ["ben"])
    store.deliverables.complete(
        agent,
        "h1",
        {"summary": "done"},
        [Item(artifact_type="code_block", name="a.py", content="pass\n", language="python")],
    )
    store.agents.declare(agent, "ann", {"deliverables": ["code"]})
    store.search.find(admin, "indemnity")
    store.reader.projection(admin, report.id, "thumbnail")
    store.ingest.put(admin, "not yet indexed: indemnity", Draft(name="late.txt"))
    return {"token": token, "link": store.links.download(admin, report.id).path.rpartition("/")[2]}


def observe(store, secrets):
    """What users can see of the store, as JSON. Later formats may show more, but not less."""
    admin = store.local_caller()
    seen = {"workspaces": [dataclasses.asdict(each) for each in store.workspaces.all(admin)], "artifacts": []}
    for workspace in seen["workspaces"]:
        caller = Caller(workspace=workspace["id"])
        for artifact in store.listing.page(caller, Filter(deleted="include")).items:
            summary = store.artifacts.summary(caller, artifact.key)
            versions = store.artifacts.versions(caller, artifact.id).items
            store.lifecycle.restore(caller, artifact.id)
            contents = [store.artifacts.open(caller, artifact.id, each.id)[1].read() for each in versions]
            seen["artifacts"].append(
                {
                    "artifact": dataclasses.asdict(summary.artifact),
                    "bindings": [dataclasses.asdict(each) for each in summary.bindings],
                    "versions": [dataclasses.asdict(each) for each in versions],
                    "hashes": [hashlib.sha256(each).hexdigest() for each in contents],
                    "lineage": dataclasses.asdict(store.artifacts.lineage(caller, artifact.id)),
                }
            )
    ben = Caller(workspace="default", role=Role.USER, user="ben")
    seen |= {
        "found": {
            query: sorted(hit.artifact.name for hit in store.search.find(admin, query).hits)
            for query in ("indemnity", "合同", "café")
        },
        "holder": dataclasses.asdict(store.credentials.authenticate(secrets["token"])),
        "linked": store.links.open_download(secrets["link"])[0].name,
        "delivered": [[each.name, dict(each.metadata)] for each in store.deliverables.page(ben, "hiring", "h1").items],
        "result": store.deliverables.result(ben, "h1").output,
        "agent": store.agents.get(ben, "ann"),
        "thread": dataclasses.asdict(store.threads.get(admin, "t1")),
    }
    return json.loads(json.dumps(seen))


def main():
    target = HERE / f"home-{max(migrations.scripts('sqlite')):03}.tar.xz"
    with tempfile.TemporaryDirectory() as folder, tarfile.open(target, "x:xz") as archive:
        settings = Settings(home=Path(folder))

        def add(name, data):
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))

        with Store.open(settings) as store:
            secrets = fill(store)
        for path in sorted(path for path in settings.home.rglob("*") if path.is_file()):
            add(f"home/{path.relative_to(folder).as_posix()}", path.read_bytes())
        with Store.open(settings) as store:
            add(
                "expected.json",
                json.dumps({"time": time.time(), "secrets": secrets, "seen": observe(store, secrets)}).encode(),
            )


if __name__ == "__main__":
    main()
