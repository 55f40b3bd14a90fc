"""Every method as every role, in its own workspace and in a foreign one."""

import pytest

from artifact_mcp import Attachment, Caller, Draft, Place, Role
from artifact_mcp.rpc import schemas
from tests.rpc.peers import sha

CALLERS = {
    "owner": {"role": Role.USER, "user": "u1"},
    "stranger": {"role": Role.USER, "user": "u2"},
    "member": {"role": Role.MEMBER},
    "admin": {"role": Role.ADMIN},
    "read-only": {"role": Role.MEMBER, "read_only": True},
}
OK, EMPTY, HIDDEN, DENIED = "ok", "empty", "not_found", "forbidden"
# The owner has made the artifact and the thread. A transfer is the caller's own, where it may have one.
OUTCOMES = {
    # method: owner, stranger, member, admin, read-only
    "artifact/capabilities": (OK, OK, OK, OK, OK),
    "artifact/list": (OK, EMPTY, OK, OK, OK),
    "artifact/list/thread": (OK, DENIED, OK, OK, OK),
    "artifact/list/turn": (OK, EMPTY, OK, OK, OK),
    "artifact/list/message": (OK, EMPTY, OK, OK, OK),
    "artifact/get": (OK, HIDDEN, OK, OK, OK),
    "artifact/read": (OK, HIDDEN, OK, OK, OK),
    "artifact/bind": (OK, HIDDEN, OK, OK, DENIED),
    "artifact/delete": (OK, HIDDEN, OK, OK, DENIED),
    "artifact/restore": (OK, HIDDEN, OK, OK, DENIED),
    "artifact/upload/start": (OK, DENIED, OK, OK, DENIED),
    "artifact/upload/finish": (OK, OK, OK, OK, DENIED),
    "artifact/upload/abort": (OK, OK, OK, OK, DENIED),
    "artifact/download/start": (OK, HIDDEN, OK, OK, OK),
    "artifact/download/chunk": (OK, HIDDEN, OK, OK, OK),
    "artifact/download/finish": (OK, HIDDEN, OK, OK, OK),
    "artifact/download/abort": (OK, HIDDEN, OK, OK, OK),
    "thread/create": (OK, DENIED, OK, OK, DENIED),
    "turn/finalize": (OK, DENIED, OK, OK, DENIED),
}


def params_for(method, peer, artifact):
    known = {"artifact_id": artifact.id, "thread_id": "t", "turn_id": "u", "message_id": "m", "answer": "Done."}
    known |= {"file_name": "empty", "size_bytes": 0, "sha256": sha(b""), "offset": 0, "len": 1}
    fields = method.params.model_fields
    if "upload_id" in fields:
        started = peer.request("artifact/upload/start", file_name="empty", size_bytes=0, sha256=sha(b""))
        known["upload_id"] = started.get("result", {}).get("upload_id", "upl_none")
    if "download_id" in fields:
        started = peer.request("artifact/download/start", artifact_id=artifact.id)
        known["download_id"] = started.get("result", {}).get("download_id", "dwn_none")
    return {name: value for name, value in known.items() if name in fields}


def outcome(reply):
    if "error" in reply:
        assert reply["error"]["code"] == {HIDDEN: -32044, DENIED: -32043}[reply["error"]["data"]["code"]]
        return reply["error"]["data"]["code"]
    return EMPTY if reply["result"].get("items") == [] else OK


@pytest.mark.parametrize("method", schemas.METHODS, ids=lambda method: method.name)
def test_every_method_as_every_role(site, method):
    owner = Caller(workspace=site.workspace, role=Role.USER, user="u1")
    attachment = Attachment(place=Place(thread_id="t", turn_id="u", message_id="m"))
    elsewhere = f"{site.workspace}-other"
    for (name, holder), expected in zip(CALLERS.items(), OUTCOMES[method.name], strict=True):
        artifact = site.store.ingest.put(owner, "private", Draft(attachment=attachment))
        insider, outsider = site.socket(site.token(**holder)), site.socket(site.token(elsewhere, **holder), elsewhere)
        params = params_for(method, insider, artifact)
        before = site.store.artifacts.summary(owner, artifact.id)

        assert outcome(outsider.request(method.name, workspace_id=site.workspace, **params)) == DENIED, name
        if any(field in params for field in ("artifact_id", "upload_id", "download_id")) or "list" in method.name:
            assert outcome(outsider.request(method.name, **params)) in (HIDDEN, EMPTY, DENIED), name
        assert site.store.artifacts.summary(owner, artifact.id) == before
        assert outcome(insider.request(method.name, **params)) == expected, name


@pytest.mark.parametrize("name", ["stranger", "member", "admin"])
def test_an_upload_is_nobody_elses_business(site, name):
    owner, other = (site.socket(site.token(**CALLERS[role])) for role in ("owner", name))
    upload_id = owner.start(b"mine", client_attachment_id="a")["upload_id"]
    owner.chunk(upload_id, 0, b"mi")
    assert other.chunk(upload_id, 2, b"XX").items() >= {"code": "not_found", "next_offset": None}.items()
    for method in ("artifact/upload/finish", "artifact/upload/abort"):
        assert other.refusal(method, upload_id=upload_id) == "not_found"
    assert other.start(b"mine", client_attachment_id="a")["next_offset"] == 0
    assert owner.complete({"upload_id": upload_id, "next_offset": 2}, b"mine")["sha256"] == sha(b"mine")
