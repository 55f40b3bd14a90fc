import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from artifact_mcp.model import Filter
from tests.processes import environment


def operations(document):
    return [(path, method, spec) for path, methods in document["paths"].items() for method, spec in methods.items()]


def test_the_document_is_whole(site):
    document = site.anonymous.get("/openapi.json").json()
    referred_to = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(document)))
    assert referred_to == set(document["components"]["schemas"])
    ids = [spec["operationId"] for _, _, spec in operations(document)]
    assert len(set(ids)) == len(ids)
    assert all(spec["description"] for _, _, spec in operations(document))


def test_the_document_says_truly_which_routes_need_a_credential(site):
    for path, method, operation in operations(site.anonymous.get("/openapi.json").json()):
        status = site.anonymous.request(method, re.sub(r"\{\w+\}", "x", path)).status_code
        assert (status == 401) == (operation.get("security") != []), (method, path)


@pytest.mark.slow
def test_generated_requests_meet_no_server_error_and_no_undocumented_reply(site, tmp_path):
    caller = site.caller("bot", thread_id="chat-1")
    for kind in ("task", "hiring"):
        site.store.tasks.declare(caller, kind, "job-1", "bot", [])
    known = {"tenantId": "default", "projectId": site.workspace, "userId": "bot", "conversationStateId": "chat-1"}
    # Real ids, or most requests would end at a 404.
    (tmp_path / "schemathesis.toml").write_text(f"""
        parameters = {{ {", ".join(f'{name} = "{value}"' for name, value in known.items())} }}
        [[operations]]
        include-path-regex = "/(artifacts|result)$"
        parameters = {{ "path.id" = "job-1" }}
        [[operations]]
        include-method = "GET"
        include-path-regex = "^/api/v1/artifacts/"
        parameters = {{ "path.id" = "{site.save(by=caller).id}" }}
    """)
    done = subprocess.run(
        [
            *(Path(sys.executable).with_name("schemathesis"), "run", f"{site.url}/openapi.json"),
            *("--header", f"X-API-Key: {site.token('admin', 'bot')}", "--seed", "1", "--max-examples", "25"),
            *(
                "--phases",
                "examples,coverage,fuzzing",
                "--generation-database",
                "none",
                "--suppress-health-check",
                "all",
            ),
            *("--checks", "not_a_server_error,content_type_conformance,response_schema_conformance", "--no-color"),
        ],
        cwd=tmp_path,
        env=environment({"no_proxy": "127.0.0.1", "PYTHONUTF8": "1"}),
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout[-8000:] + done.stderr
    everything = site.store.listing.page(caller, Filter(deleted="include"), limit=1000).items
    assert {"task.deliverable", "hiring.deliverable"} <= {artifact.namespace for artifact in everything}
