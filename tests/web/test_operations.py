import jsonschema
from prometheus_client.parser import text_string_to_metric_families

from artifact_mcp.rpc.schemas import schemas
from tests.web.sites import plain_failure


def samples(site):
    response = site.client("admin").get("/metrics")
    assert response.headers["content-type"].startswith("text/plain; version=0.0.4")
    found = [sample for family in text_string_to_metric_families(response.text) for sample in family.samples]
    return {(sample.name, *sorted(sample.labels.values())): sample.value for sample in found}


def test_health(site):
    assert site.anonymous.get("/healthz").json() == {"status": "ok"}
    assert site.anonymous.head("/healthz").status_code == 200


def test_metrics_count_requests_bytes_and_tool_calls(site):
    client, artifact, before = site.client(), site.save(content="x" * 1000), samples(site)
    client.get(f"/api/v1/artifacts/{artifact.id}/download")
    client.attempt("artifact.get", artifactKey="art_0")
    client.request("PURGE", "/made-up")
    after, route = samples(site), "/api/v1/artifacts/{id}/download"
    for key, growth in {
        ("artifact_mcp_http_requests_total", route, "200", "GET"): 1,
        ("artifact_mcp_http_request_seconds_count", route): 1,
        ("artifact_mcp_sent_bytes_total", route): 1000,
        ("artifact_mcp_tool_calls_total", "artifact_get", "not_found"): 1,
        ("artifact_mcp_http_requests_total", "404", "other", "other"): 1,
    }.items():
        assert after[key] - before.get(key, 0) == growth, key


def test_schemas_are_what_the_doors_use(site):
    served = site.anonymous.get("/schemas").json()
    assert list(served["tools"].values()) == site.client().result("tools/list")["tools"]
    assert served["protocol"] == schemas()
    for schema in served["protocol"].values():
        jsonschema.Draft202012Validator.check_schema(schema)


def test_one_schema(site):
    assert site.anonymous.get("/schemas/protocol/ArtifactSummary.json").json() == schemas()["ArtifactSummary"]
    assert site.anonymous.get("/schemas/tools/artifact_put").json()["inputSchema"]["required"] == ["content"]
    plain_failure(site.anonymous.get("/schemas/tools/artifact_nothing"), 404, "not_found")
