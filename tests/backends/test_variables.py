"""What PG* and AWS_* variables do, also from an env file."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from artifact_mcp import Settings, Store
from artifact_mcp.store.storage.blobs import open_blobs, s3
from tests.servers import PASSWORD
from tests.store.helpers import refused

KEYS = "AWS_ACCESS_KEY_ID=a\nAWS_SECRET_ACCESS_KEY=b\nARTIFACT_MCP_BLOB_URL=s3://bucket/p\n"


@pytest.fixture
def settings_in(tmp_path, env):
    def settings_in(text):
        (tmp_path / "a.env").write_text(text)
        return Settings.load(environ=env, env_file=tmp_path / "a.env")

    return settings_in


@pytest.mark.external
def test_libpqs_variables_count_from_an_env_file(postgres, settings_in):
    url = postgres.fresh()["ARTIFACT_MCP_DATABASE_URL"].replace(f":{PASSWORD}", "")
    text = f"ARTIFACT_MCP_DATABASE_URL={url}\nPGPASSWORD={PASSWORD}\n"
    Store.open(settings_in(text)).close()
    with refused("storage_unavailable", "does not offer TLS"):
        Store.open(settings_in(f"{text}PGSSLMODE=require\n"))


def test_a_key_for_encryption_is_enough_to_ask_for_it(settings_in, tmp_path):
    heard = []

    class Bucket(BaseHTTPRequestHandler):
        def do_PUT(self):
            heard.append(self.headers)
            self.rfile.read(int(self.headers["content-length"]))
            self.send_response(200)
            self.send_header("ETag", '"1"')
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Bucket) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        text = f"{KEYS}AWS_ENDPOINT_URL=http://127.0.0.1:{server.server_port}\nAWS_SSE_KMS_KEY_ID=key\nAWS_PAGER=less\n"
        open_blobs(settings_in(f"{text}AWS_SSE_BUCKET_KEY_ENABLED=true\n")).put("a", tmp_path / "a.env")
    sent = [heard[0][f"x-amz-server-side-encryption{end}"] for end in ("", "-aws-kms-key-id", "-bucket-key-enabled")]
    assert sent == ["aws:kms", "key", "true"]
    with refused("invalid_argument", "must be aws:kms"):
        open_blobs(settings_in(f"{text}AWS_SERVER_SIDE_ENCRYPTION=AES256\n"))


def test_the_virtual_hosted_style_keeps_the_bucket(settings_in):
    for endpoint in ("https://s3.example.test", "https://bucket.s3.example.test"):
        assert s3._with_bucket(endpoint, "bucket") == "https://bucket.s3.example.test"
    with refused("invalid_argument", "needs a host name"):
        open_blobs(settings_in(f"{KEYS}AWS_ENDPOINT_URL=http://127.0.0.1:1\nAWS_VIRTUAL_HOSTED_STYLE_REQUEST=true\n"))
