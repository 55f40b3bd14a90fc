"""Blobs as objects in S3, or in anything that speaks its protocol."""

from __future__ import annotations

import math
import os
import re
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar, cast

from obstore.exceptions import AlreadyExistsError, BaseError, PreconditionError, UnknownConfigurationKeyError
from obstore.store import S3Store

from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.blobs.base import OWNER_KEY, BlobEntry, BlobMissing

_T = TypeVar("_T")

_PART_BYTES = 5 * 2**20  # This is the least that S3 allows, since each part must be sent within the timeout.
_MAX_PARTS = 10_000
_PARTS_IN_FLIGHT = 4
_WINDOW_BYTES = 8 * 2**20  # Each window is one request, so that a slow reader holds no connection open.
_SPARES = "spares"
_BLOB_NAME = re.compile(rf"(?:{_SPARES}/)?(?P<key>[0-9a-f]+/[0-9a-f]{{2}}/[0-9a-f]+)(?:/[0-9a-f]+)?")

_CREDENTIALS = (
    ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"),
    ("AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"),
    ("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",),
    ("AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"),
)
_ENDPOINTS = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
# The client's own text is not passed on: it holds the bucket's address, and parts of a signed request.
_CAUSES = {
    "NoSuchBucket": "its bucket does not exist",
    "InvalidAccessKeyId": "it does not know the access key",
    "SignatureDoesNotMatch": "it did not accept the secret key",
    "ExpiredToken": "the session token has expired",
    "RequestTimeTooSkewed": "this machine's clock is wrong",
    "AuthorizationHeaderMalformed": "the bucket is in another region than AWS_REGION",
    "incorrectly configured region": "the bucket is in another region than AWS_REGION",
    "403 Forbidden": "it denied access; the keys must allow reading, writing, deleting and listing",
    "TimedOut": "it did not answer within ARTIFACT_MCP_STORAGE_TIMEOUT_SECONDS",
    "Certificate": "its TLS certificate was not accepted",
    "error sending request": "it cannot be reached",
}


class S3Blobs:
    """A blob is the object at its key or, if that is gone, the newest of its spares. See `RemoteBlobs`."""

    def __init__(self, url: str, spool_folder: Path, variables: Mapping[str, str], *, timeout: float) -> None:
        self.spool_folder = spool_folder
        self._client = _client(url, {**os.environ, **variables}, min(timeout, 86400))

    def adopt(self, store_id: str) -> str:
        with _translated_errors(), suppress(AlreadyExistsError, PreconditionError):
            try:
                self._client.put(OWNER_KEY, store_id.encode(), mode="create")
            except BaseError as error:
                if "501 Not Implemented" not in str(error):  # Some services have no conditional writes.
                    raise
                try:
                    self._client.head(OWNER_KEY)
                except FileNotFoundError:
                    self._client.put(OWNER_KEY, store_id.encode())
        with _translated_errors():
            return bytes(self._client.get(OWNER_KEY).bytes()).decode("ascii", "replace").strip()

    def put(self, key: str, file: Path) -> None:
        with disk.translated_errors():
            part_bytes = max(_PART_BYTES, math.ceil(file.stat().st_size / _MAX_PARTS))
        with _translated_errors():
            self._client.put(key, file, chunk_size=part_bytes, max_concurrency=_PARTS_IN_FLIGHT)

    def put_spare(self, key: str, file: Path) -> None:
        self.put(f"{_SPARES}/{key}/{secrets.token_hex(16)}", file)

    def spares(self, key: str) -> list[str]:
        with _translated_errors():
            found = self._client.list(f"{_SPARES}/{key}").collect()
        newest_first = sorted(found, key=lambda spare: spare["last_modified"], reverse=True)
        return [spare["path"] for spare in newest_first]

    def read(self, key: str, offset: int, length: int) -> Iterator[bytes]:
        while length > 0:
            wanted = min(length, _WINDOW_BYTES)
            data = self._read_window(key, offset, wanted)
            for start in range(0, len(data), disk.CHUNK_BYTES):
                yield bytes(data[start : start + disk.CHUNK_BYTES])
            if len(data) < wanted:
                return
            offset += wanted
            length -= wanted

    def _read_window(self, key: str, offset: int, length: int) -> memoryview:
        def fetch(name: str) -> memoryview:
            try:
                return memoryview(self._client.get_range(name, start=offset, length=length))
            except BaseError as error:
                if "416 Range Not Satisfiable" in str(error):  # The object ends before the offset.
                    return memoryview(b"")
                raise

        return self._from_any_copy(key, fetch)

    def size(self, key: str) -> int:
        return self._from_any_copy(key, lambda name: self._client.head(name)["size"])

    def delete(self, key: str) -> None:
        with _translated_errors(), suppress(FileNotFoundError):
            self._client.delete(key)

    def entries(self) -> Iterator[BlobEntry]:
        with _translated_errors():
            for page in self._client.list(chunk_size=1000):
                for stored in page:
                    name = _BLOB_NAME.fullmatch(stored["path"])
                    if name:
                        yield BlobEntry(name["key"], stored["size"])

    def local_path(self, key: str) -> None:
        return None

    def _from_any_copy(self, key: str, fetch: Callable[[str], _T]) -> _T:
        with _translated_errors():
            with suppress(FileNotFoundError):
                return fetch(key)
            for name in self.spares(key):  # The listing also tells a missing bucket from a missing blob.
                with suppress(FileNotFoundError):
                    return fetch(name)
        raise BlobMissing(key)


def _client(url: str, variables: Mapping[str, str], timeout: float) -> S3Store:
    place = re.fullmatch(r"s3://(?P<bucket>[\w.-]+)(?P<prefix>(?:/[^/?#\s]+)*)/?", url, re.ASCII)
    if place is None:
        raise invalid("ARTIFACT_MCP_BLOB_URL must be s3://bucket/prefix. Keys and endpoint go in AWS_* variables.")
    _require_credentials(variables)
    config = _config(variables)
    endpoint = _endpoint(variables, place["bucket"])
    if endpoint:
        config["aws_endpoint_url_s3"] = endpoint.rstrip("/")
    limit = timedelta(seconds=timeout)
    try:
        return S3Store(
            place["bucket"],
            prefix=place["prefix"].strip("/") or None,
            config=config | {"disable_bulk_delete": True},  # Not every service has it.
            client_options={"allow_http": endpoint.startswith("http://"), "timeout": limit},
            retry_config={
                "max_retries": 6,
                "retry_timeout": limit / 2,
                "backoff": {"init_backoff": timedelta(seconds=0.1), "max_backoff": timedelta(seconds=2), "base": 2},
            },
        )
    except (BaseError, ValueError):
        raise invalid("The prefix in ARTIFACT_MCP_BLOB_URL, or an AWS_* variable, is not valid.") from None


def _require_credentials(variables: Mapping[str, str]) -> None:
    """Left alone, the client would ask a link-local address for a role, and stall on any machine that has none."""
    for names in _CREDENTIALS:
        if all(variables.get(name) for name in names):
            return
    if variables.get("AWS_EC2_METADATA_DISABLED", "").lower() != "false":
        raise invalid(
            "ARTIFACT_MCP_BLOB_URL needs credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, "
            "or AWS_EC2_METADATA_DISABLED=false to use the role of an EC2 instance."
        )


def _config(variables: Mapping[str, str]) -> Any:
    """Pass the variables on. The client reads the environment itself, but they may have come from an env file."""
    config = {name.lower(): value for name, value in variables.items() if value and _is_passed_on(name)}
    kms_key = variables.get("AWS_SSE_KMS_KEY_ID")
    if kms_key:
        method = config.setdefault("aws_server_side_encryption", "aws:kms")
        if not method.startswith("aws:kms"):
            shown = quoted(kms_key, 40)
            raise invalid(f"AWS_SSE_KMS_KEY_ID is {shown}, so AWS_SERVER_SIDE_ENCRYPTION must be aws:kms.")
    return config


def _endpoint(variables: Mapping[str, str], bucket: str) -> str:
    """Return the address of a service other than AWS, or an empty text if none is set."""
    given = [variables[name] for name in _ENDPOINTS if variables.get(name)]
    if not given:
        return ""
    endpoint = given[0]
    if not re.fullmatch(r"https?://[\w.:\[\]-]+(/[!-~]*)?", endpoint, re.ASCII):
        raise invalid("AWS_ENDPOINT_URL must be an http:// or https:// address.")
    if variables.get("AWS_VIRTUAL_HOSTED_STYLE_REQUEST", "").lower() in ("1", "true", "on", "yes", "y"):
        return _with_bucket(endpoint, bucket)
    return endpoint


def _is_passed_on(name: str) -> bool:
    """Say whether the client knows a variable. Those for the bucket and the endpoint are set in another way."""
    if not name.startswith("AWS_") or name in _ENDPOINTS or "BUCKET" in name.removesuffix("BUCKET_KEY_ENABLED"):
        return False
    try:
        S3Store(config=cast("Any", {name.lower(): ""}))  # It has no bucket, so this builds no client.
    except UnknownConfigurationKeyError:
        return False
    except (BaseError, ValueError):
        pass
    return True


def _with_bucket(endpoint: str, bucket: str) -> str:
    """Put the bucket before the endpoint's host, since the client takes the endpoint for the bucket's own address."""
    scheme, _, rest = endpoint.partition("://")
    if re.match(r"\[|[0-9.]+(:|/|$)", rest):
        raise invalid(
            "AWS_VIRTUAL_HOSTED_STYLE_REQUEST needs a host name in AWS_ENDPOINT_URL, not an address. Unset it."
        )
    if rest.startswith(f"{bucket}."):
        return endpoint
    return f"{scheme}://{bucket}.{rest}"


@contextmanager
def _translated_errors() -> Iterator[None]:
    try:
        yield
    except (BaseError, OSError) as error:
        cause = _cause_of(error)
        message = f"The S3 blob store is unavailable: {cause}. Nothing was lost. Try again once that is mended."
        raise ArtifactError(Reason.STORAGE_UNAVAILABLE, message, transient=True, unreachable=True) from None


def _cause_of(error: Exception) -> str:
    """The client gives a status or an error code only within the text of its error."""
    text = str(error)
    for sign, cause in _CAUSES.items():
        if sign in text:
            return cause
    status = re.search(r"status code: (\d{3} [A-Za-z ]+)", text)
    if status:
        return f"it answered {status[1]}"
    return "a request to it failed"
