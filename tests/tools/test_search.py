from tests import documents


def test_one_small_reply_answers_a_question_about_a_long_file(mcp, project):
    pages = [f"Berth {number} has a crane of the usual kind, and its keeper.\n" * 30 for number in range(100)]
    pages[71] += "Mooring fees are waived in winter."
    (project / "port.pdf").write_bytes(documents.pdf_bytes(pages))
    saved = mcp.call("artifact_register", path="port.pdf")["artifactId"]
    reply = mcp.call("artifact_search", query="when is the fee for a berth waived?", artifactId=saved)
    hit = reply["hits"][0]
    assert (hit["artifactId"], hit["filename"], hit["page"], len(reply["hits"])) == (saved, "port.pdf", 72, 8)
    assert hit["text"].endswith("waived in winter.")
    assert reply.text_bytes < 10_000
    assert mcp.call("artifact_read", artifactId=saved, offset=hit["offset"]).text.startswith(hit["text"])

    many = mcp.call("artifact_search", query="crane", artifactId=saved, limit=100)
    assert many.text_bytes <= 30_000
    assert f"best {len(many['hits'])} fit" in many["notice"]


def test_a_reply_in_chinese_is_as_small(mcp):
    saved = mcp.call("artifact_put", content="今天我们讨论合同的条款，以及其他的一些事情。" * 900)["artifactId"]
    reply = mcp.call("artifact_search", query="合同", artifactId=saved)
    assert (len(reply["hits"]), reply.text_bytes < 10_000) == (8, True)
    assert all(hit["text"].startswith("今天") and hit["text"].endswith("。") for hit in reply["hits"])


def test_exact_searches_that_find_nothing_point_to_it(mcp):
    saved = mcp.call("artifact_put", content="The indemnity cap is low.", namespace="caps")["artifactId"]
    assert "artifact_search" in mcp.call("artifact_read", artifactId=saved, find="cap on indemnity")["notice"]
    assert "artifact_search" in mcp.call("artifact_list", query="indemnities low")["notice"]
    assert "notice" not in mcp.call("artifact_read", artifactId=saved, find="indemnity cap").header
    found = mcp.call("artifact_search", query="cap on indemnities", namespace="caps", scope="thread", kind="text")
    assert [hit["artifactId"] for hit in found["hits"]] == [saved]
