import pytest


@pytest.mark.parametrize(
    "lose", [lambda path: path.unlink(), lambda path: path.write_bytes(b"")], ids=["gone", "empty"]
)
def test_a_lost_catalog_does_not_pass_for_an_empty_store(start_mcp, home, lose):
    first = start_mcp()
    first.call("artifact_put", content="small")
    assert first.close() == 0
    for each in home.glob("catalog.db-*"):
        each.unlink()
    lose(home / "catalog.db")
    for server in (start_mcp(), start_mcp()):
        for refusal in (server.refusal("artifact_list"), server.refusal("artifact_put", content="more")):
            assert refusal["reason"] == "incompatible_store"
            assert all(advice in refusal["message"] for advice in ("Restore a backup", "start afresh"))
