"""Each of these jobs takes one call."""

from pathlib import Path

from tests import documents


def test_summing_a_column(mcp, project):
    (project / "orders.csv").write_text("id,price\n" + "".join(f"{number},0.1\n" for number in range(9000)))
    summed = mcp.call("artifact_query", path="orders.csv", sql="SELECT sum(price) AS total FROM t")
    assert summed.header == {"columns": ["total"], "rows": [[900]], "rowCount": 1, "truncated": False}
    saved = mcp.call("artifact_register", path="orders.csv")["artifactId"]
    assert "artifact_query" in mcp.call("artifact_read", artifactId=saved)["notice"]
    (table,) = mcp.call("artifact_query", artifactId=saved)["tables"]
    assert (table["name"], table["rowCount"], table["columns"][0]) == ("t", 9000, {"name": "id", "type": "BIGINT"})
    joined = mcp.call("artifact_query", artifactId=saved, sql="FROM t JOIN t2 USING (id)", **{"with": ["orders.csv"]})
    assert (joined["rowCount"], joined["truncated"], joined.text_bytes <= 30_000) == (9000, True, True)
    assert "not both" in mcp.refusal("artifact_query", artifactId=saved, path="orders.csv")["message"]


def test_changing_a_line(mcp):
    saved = mcp.call("artifact_put", content="a\nb\nc\n")
    edited = mcp.call("artifact_edit", artifactId=saved["artifactId"], edits='[{"old_string": "b\\n", "newText": ""}]')
    assert (edited["diff"], edited["sizeBytes"]) == ("@@ -1,3 +1,2 @@\n a\n-b\n c", 4)
    reverted = mcp.call(
        "artifact_edit", artifactId=saved["artifactId"], revertTo=saved["versionId"], displayName="b.txt"
    )
    assert (reverted["sha256"], reverted["displayName"]) == (saved["sha256"], "b.txt")
    refusal = mcp.refusal("artifact_edit", artifactId=saved["artifactId"], edits=[{"oldText": "a"}])
    assert "edits.0.newText is required" in refusal["message"]


def test_asking_about_a_projects_file_on_a_read_only_server(start_mcp, project):
    (project / "a.pdf").write_bytes(documents.pdf_bytes(["one", "The fee is nine."]))
    server = start_mcp("--read-only")
    (hit,) = server.call("artifact_search", path="a.pdf", query="what are the fees?")["hits"]
    read = server.call("artifact_read", path="a.pdf", offset=hit["offset"])
    assert (hit["page"], read["path"], read.text.strip()) == (2, "a.pdf", "The fee is nine.")
    assert "artifactId" not in hit | read.header
    assert server.call("artifact_list")["count"] == 0


def test_saving_a_folder(mcp, project):
    (project / "site").mkdir()
    (project / "site" / "index.html").write_text("<p>Hello")
    counts = mcp.call("artifact_register", path="site", sync=True).header
    assert counts == {"added": 1, "updated": 0, "unchanged": 0, "skipped": 0}
    again = mcp.call("artifact_register", path="site/index.html", sync=True)
    assert (again["displayName"], again["unchanged"]) == ("index.html", 1)


def test_a_changed_copy_is_not_lost_unseen(mcp):
    saved = mcp.call("artifact_put", content="draft")["artifactId"]
    path = Path(mcp.call("artifact_checkout", artifactId=saved)["path"])
    path.write_text("final")
    assert f"{path} has changed" in mcp.call("artifact_verify")["notice"]
    assert saved in mcp.call("artifact_register", path=str(path))["notice"]
