"""The tools behind the view in a chat."""

import base64
import hashlib
import shlex
import subprocess

import pytest

from artifact_mcp.tools.chat import CHUNK_BYTES
from tests.mcp_client import APPS, MODERN
from tests.platforms import WINDOWS
from tests.processes import environment
from tests.store.helpers import big


def part(mcp, address):
    data, tag = b"", None
    while True:
        result = mcp.call("artifact_view", address=address, offset=len(data), tag=tag)
        assert (result.raw["content"], "structuredContent" in result.raw) == ([{"type": "text", "text": "{}"}], False)
        chunk = result.raw["_meta"]["artifact-mcp/chunk"]
        assert len(chunk["data"]) <= 120_000
        data, tag = data + base64.b64decode(chunk["data"]), chunk["tag"]
        if len(data) == chunk["size"]:
            return data


@pytest.mark.parametrize(
    ("arguments", "with_card", "hidden"),
    [
        ([], "register put edit show pick", "view upload"),
        (["--read-only"], "show", "view"),
        (["--tools", "artifact_put"], "pick", "upload"),
    ],
)
def test_they_are_listed_only_to_a_host_that_shows_views(start_mcp, arguments, with_card, hidden):
    plain, host = start_mcp(*arguments), start_mcp(*arguments, capabilities=APPS, revision=MODERN)
    assert "ui" not in [key for tool in plain.tools() for key in tool.get("_meta", ())]
    marks = {tool["name"].removeprefix("artifact_"): tool.get("_meta", {}).get("ui", {}) for tool in host.tools()}
    assert [name for name, ui in marks.items() if "resourceUri" in ui] == with_card.split()
    assert [name for name, ui in marks.items() if ui.get("visibility") == ["app"]] == hidden.split()
    for name, given in {"view": {"address": "/"}, "upload": {"step": "start", "name": "a"}}.items():
        result = host.attempt(f"artifact_{name}", **given)
        assert (result.header.get("reason") == "forbidden") == (name not in hidden)


def test_a_long_card_and_a_download_come_in_chunks_that_no_model_sees(mcp):
    text = "".join(f"Line {number} é\n" for number in range(30_000))
    saved = mcp.call("artifact_put", content=text, filename="a.txt")["artifactId"]
    card = part(mcp, f"/artifacts/{saved}")
    assert (len(card) > CHUNK_BYTES, "Line 2499 é" in card.decode()) == (True, True)
    assert part(mcp, f"/artifacts/{saved}/content") == text.encode()
    assert mcp.refusal("artifact_view", address=f"/artifacts/{saved}", offset=1, tag="other")["reason"] == "conflict"
    for address in ("/", f"/artifacts/{saved}/pages/0", f"/artifacts/{saved}?offset=-1", f"/artifacts/{saved}/frame"):
        assert mcp.refusal("artifact_view", address=address)["reason"] == "invalid_argument"


@pytest.mark.parametrize("is_hashed", [True, False])
def test_an_upload(start_mcp, is_hashed):
    mcp, data = start_mcp(MAX_UPLOAD_BYTES=200_000), big()
    said = {"name": "a.bin", "sha256": hashlib.sha256(data).hexdigest() if is_hashed else None}
    assert mcp.refusal("artifact_upload", step="start", size=200_001, **said)["reason"] == "file_too_large"
    upload = {"uploadId": mcp.call("artifact_upload", step="start", size=len(data), **said)["uploadId"]}
    for offset in range(0, len(data), CHUNK_BYTES):
        assert "have arrived" in mcp.refusal("artifact_upload", step="finish", **upload)["message"]
        chunk = base64.b64encode(data[offset : offset + CHUNK_BYTES]).decode()
        mcp.call("artifact_upload", step="chunk", offset=offset, data=chunk, **upload)
    saved = mcp.call("artifact_upload", step="finish", **upload)["artifactId"]
    (listed,) = mcp.call("artifact_list", scope="thread", namespace="user.upload")["artifacts"]
    assert (listed["artifactId"], part(mcp, f"/artifacts/{saved}/content")) == (saved, data)


def test_a_resource_address_comes_with_a_command_that_opens_it(start_mcp, tmp_path):
    mcp = start_mcp(HOME=tmp_path / "my store", WORKSPACE="it's")
    saved = mcp.call("artifact_put", content="hello", filename="a.txt")
    command = saved["openCommand"] + " --print"
    done = subprocess.run(
        command if WINDOWS else shlex.split(command), env=environment(), capture_output=True, text=True
    )
    assert done.stdout.strip().endswith("a.txt"), done.stderr
    assert mcp.call("artifact_list")["openCommand"] == saved["openCommand"]
    assert "openCommand" not in start_mcp(PUBLIC_URL="https://files.test").call("artifact_put", content="a").header
