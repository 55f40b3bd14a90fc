"""Every method, notification and frame, as a desktop client meets them on each transport."""

import base64
import io
import json
import time

from PIL import Image

from artifact_mcp import Draft
from tests.documents import image_bytes
from tests.rpc.peers import ACK, REJECTED, sha


def test_a_picture_is_uploaded_listed_previewed_bound_downloaded_and_deleted(wire, site):
    data, workspace = image_bytes("WEBP", (640, 480)), wire.workspace
    assert wire.call("artifact/capabilities") == {
        "upload": {
            "required_for_local_paths": True,
            "recommended_chunk_size_bytes": 262_144,
            "max_chunk_size_bytes": 1_048_576,
            "max_file_size_bytes": 52_428_800,
            "max_files_per_turn": 32,
        },
        "download": {
            "recommended_chunk_size_bytes": 262_144,
            "max_chunk_size_bytes": 1_048_576,
            "max_concurrent_downloads": 2,
        },
    }
    thread = wire.call("thread/create")["thread_id"]
    assert wire.call("artifact/list/thread", thread_id=thread) == {"items": [], "next_cursor": None}

    described = {"file_name": "heron.webp", "mime_type": "image/webp", "source_kind": "drag_drop"}
    started = wire.start(data, thread_id=thread, planned_turn_id="turn-1", client_attachment_id="first", **described)
    upload = {"workspace_id": workspace, "upload_id": started.pop("upload_id")}
    assert 3500 < started.pop("expires_at_unix") - time.time() <= 3600
    sizes = {"recommended_chunk_size_bytes": 262_144, "max_chunk_size_bytes": 1_048_576}
    assert started == sizes | {"max_size_bytes": 52_428_800, "next_offset": 0}

    wire.send_chunk(upload["upload_id"], 0, data, chunk_sha256=sha(data))
    arrived = upload | {"received_bytes": len(data), "next_offset": len(data)}
    assert wire.notice(ACK) == arrived | {"offset": 0, "len": len(data)}
    assert wire.notice("artifact/upload/progress") == arrived | {"total_size_bytes": len(data)}

    finished = wire.call("artifact/upload/finish", **upload)
    ref = finished["artifact"]
    ids = {"artifact_id": ref["artifact_id"], "version_id": ref["version_id"]}
    assert finished["upload_id"] == upload["upload_id"]
    assert ref == ids | {
        "artifact_key": ref["artifact_key"],
        "display_name": "heron.webp",
        "kind": "image",
        "mime_type": "image/webp",
        "size_bytes": len(data),
        "sha256": sha(data),
        "status": "ready",
    }
    assert ref["artifact_key"].startswith("user.upload/")
    assert wire.notice("artifact/created")["artifact"]["artifact"].items() >= ref.items()
    assert wire.notice(
        "thread/artifacts/changed", thread_id=thread, reason="created", artifact_ids=[ids["artifact_id"]]
    )

    read = wire.call("artifact/read", projection_kind="thumbnail", offset=0, max_bytes=524_288, **ids)
    thumbnail = base64.b64decode(read.pop("content_base64"))
    assert Image.open(io.BytesIO(thumbnail)).format == "PNG"
    whole = {"offset": 0, "len": len(thumbnail), "total_size_bytes": len(thumbnail), "truncated": False}
    assert read == whole | {"artifact": ref, "sha256": sha(thumbnail)}
    assert wire.notice("artifact/projection/updated", projection_kind="thumbnail", status="ready", **ids)

    place = {"thread_id": thread, "turn_id": "turn-2", "message_id": "message-1"}
    tie = place | {"binding_kind": "manual_attach", "direction": "input", "role": "user", "item_index": 0}
    binding = wire.call("artifact/bind", **ids, **tie)["binding"]
    assert binding.items() >= (tie | {"workspace_id": workspace}).items()
    assert binding["binding_id"].startswith("abn_")
    assert wire.notice("artifact/updated")["artifact"]["bindings"][-1] == binding
    assert wire.notice("thread/artifacts/changed", thread_id=thread, reason="bound")

    summary = wire.call("artifact/get", artifact_id=ref["artifact_key"])["artifact"]
    assert summary["artifact"]["preview"] == ids | {
        "projection_kind": "thumbnail",
        "status": "ready",
        "blob_id": summary["artifact"]["preview"]["blob_id"],
        "mime_type": "image/png",
        "size_bytes": len(thumbnail),
        "sha256": sha(thumbnail),
    }
    owned = {"workspace_id": workspace, "primary_thread_id": thread, "created_by_kind": "user"}
    assert summary.items() >= owned.items()
    assert summary["metadata"] == {"source_kind": "drag_drop", "client_attachment_id": "first"}
    assert time.time() - 300 < summary["created_at"] <= binding["created_at"] == summary["updated_at"] <= time.time()
    draft = {"binding_kind": "draft_upload", "direction": "input", "role": "user", "turn_id": "turn-1"}
    assert summary["bindings"][0].items() >= draft.items()
    page = {"items": [summary], "next_cursor": None}
    assert wire.call("artifact/list") == page
    assert wire.call("artifact/list/thread", thread_id=thread, include_deleted=False, limit=100) == page
    assert wire.call("artifact/list/turn", turn_id="turn-1") == page
    assert wire.call("artifact/list/message", message_id="message-1") == page

    started = wire.call("artifact/download/start", preferred_chunk_size_bytes=262_144, **ids)
    download = {"download_id": started.pop("download_id")}
    assert started.pop("expires_at_unix") > time.time()
    assert started == sizes | {"artifact": ref, "file_name": "heron.webp", "size_bytes": len(data), "sha256": sha(data)}
    span = {"offset": 0, "len": len(data)}
    assert wire.call("artifact/download/chunk", **download, **span) == download | span | {"queued": True}
    assert not any(isinstance(message, tuple) for message in wire.unread), "the frame came before its reply"
    about = download | {"workspace_id": workspace, "artifact_id": ids["artifact_id"], "total_size_bytes": len(data)}
    assert wire.next_frame() == (about | ids | span | {"chunk_sha256": sha(data), "final_chunk": True}, data)
    assert wire.notice("artifact/download/progress") == about | {"received_bytes": len(data)}
    assert wire.call("artifact/download/finish", **download) == download | {"status": "finished"}

    target = {"artifact_id": ids["artifact_id"]}
    assert wire.call("artifact/delete", **target) == target | {"status": "deleted"}
    assert wire.notice("artifact/deleted", status="deleted", **target)["deleted_at"] >= summary["created_at"]
    assert wire.notice("thread/artifacts/changed", thread_id=thread, reason="deleted")
    assert wire.call("artifact/restore", **target) == target | {"status": "ready"}
    assert wire.notice("artifact/updated")["artifact"]["artifact"]["status"] == "ready"
    assert wire.notice("thread/artifacts/changed", thread_id=thread, reason="restored")
    assert wire.call("turn/finalize", thread_id=thread, turn_id="turn-2", answer="Done.") == {"decision": "allow"}


def test_transfers_can_be_given_up_and_bad_input_ends_nothing(wire, site):
    upload = {"upload_id": wire.start(b"abc")["upload_id"]}
    wire.write("{")
    assert wire.reply(None)["error"]["code"] == -32700
    wire.write(b"ARTU")
    assert wire.notice(REJECTED)["code"] == "invalid_argument"
    assert "at most 1,048,576" in wire.chunk(upload["upload_id"], 0, bytes(2**20 + 1))["message"]
    assert wire.call("artifact/upload/abort", **upload) == upload | {"status": "aborted"}
    assert wire.refusal("artifact/upload/finish", **upload) == "not_found"

    artifact = site.store.ingest.put(site.admin, "kept", Draft(name="line\u2028break ü.txt"))
    download = {"download_id": wire.call("artifact/download/start", artifact_id=artifact.id)["download_id"]}
    wire.write(json.dumps([wire.envelope("artifact/download/abort", **download) for _ in range(2)]))
    first, second = wire.take(lambda message: isinstance(message, list))
    assert first["result"] == download | {"status": "aborted"}
    assert second["error"]["code"] == -32044
    assert wire.download(artifact.id) == b"kept"
