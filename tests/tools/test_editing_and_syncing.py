"""What an agent is told when it changes an artifact, or follows a folder."""

import re

import pytest


@pytest.mark.parametrize("page_bytes", [2000, 30_000])
def test_sync_warns_before_it_names_skips_and_counts_what_does_not_fit(start_mcp, project, page_bytes):
    server = start_mcp(PAGE_BYTES=page_bytes)
    files = [project / f"z{number}.txt" for number in range(12)]
    for file in files:
        file.write_text("one")
        saved = server.call("artifact_register", path=file.name, sync=True)
        server.call("artifact_edit", artifactId=saved["artifactId"], append=" more")
        file.write_text("changed on disk")
    for number in range(11):
        (project / f".env.{number}").write_text("secret")
    synced = server.call("artifact_register", path=".", sync=True)
    notice = synced["notice"]
    assert "z0.txt" in notice[:200]
    assert synced.text_bytes <= page_bytes
    more_warnings = sum(map(int, re.findall(r"(\d+) more file\(s\) went over", notice)))
    (more_skips,) = re.findall(r"(\d+) more were skipped", notice)
    assert notice.count("had moved on") + more_warnings == 12
    assert notice.count("Skipped:") + int(more_skips) == 11
    assert (more_warnings > 0) == (page_bytes == 2000)


def test_a_description_is_cleared_only_on_purpose(mcp):
    saved = mcp.call("artifact_put", content="a", description="about a dugong")["artifactId"]

    def is_described():
        return saved in [entry["artifactId"] for entry in mcp.call("artifact_list", query="dugong")["artifacts"]]

    (tool,) = [spec for spec in mcp.tools() if spec["name"] == "artifact_edit"]
    blanks = {"string": "", "array": [], "boolean": False}
    left_out = {name: blanks[schema["type"]] for name, schema in tool["inputSchema"]["properties"].items()}
    mcp.call("artifact_edit", **left_out | {"artifactId": saved, "append": "b"})
    assert is_described()
    assert "clearDescription" in mcp.refusal("artifact_edit", artifactId=saved, description="")["message"]
    assert (
        "not both" in mcp.refusal("artifact_edit", artifactId=saved, description="x", clearDescription=True)["message"]
    )
    mcp.call("artifact_edit", **left_out | {"artifactId": saved, "clearDescription": True})
    assert not is_described()
