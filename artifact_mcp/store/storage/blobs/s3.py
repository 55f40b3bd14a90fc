"""Blobs as objects in S3, or in anything that speaks its protocol."""

from __future__ import annotations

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

_PART_BYTES = 5 * 2**20  # the least that S3 allows, since each part must be sent within the timeout
_MAX_PARTS = 10_000
_PARTS_IN_FLIGHT = 4
_WINDOW_BYTES = 8 * 2**20  # a request for each, so that a slow reader holds no connection open
_SPARES = "spares"
_BLOB_NAME = re.compile(rf"(?:{_SPARES}/)?([0-9a-f]+/[0-9a-f]{{2}}/[0-9a-f]+)(?:/[0-9a-f]+)?")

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
                if "501 Not Implemented" not in str(error):  # some services have no conditional writes
                    raise
                try:
                    self._client.head(OWNER_KEY)
                except FileNotFoundError:
                    self._client.put(OWNER_KEY, store_id.encode())
        with _translated_errors():
            return bytes(self._client.get(OWNER_KEY).bytes()).decode("ascii", "replace").strip()

    def put(self, key: str, file: Path) -> None:
        with disk.translated_errors():
            part_bytes = max(_PART_BYTES, -(-file.stat().st_size // _MAX_PARTS))
        with _translated_errors():
            self._client.put(key, file, chunk_size=part_bytes, max_concurrency=_PARTS_IN_FLIGHT)

    def put_spare(self, key: str, file: Path) -> None:
        self.put(f"{_SPARES}/{key}/{secrets.token_hex(16)}", file)

    def spares(self, key: str) -> list[str]:
        with _translated_errors():
            found = self._client.list(f"{_SPARES}/{key}").collect()
        return [each["path"] for each in sorted(found, key=lambda each: each["last_modified"], reverse=True)]

    def read(self, key: str, offset: int, length: int) -> Iterator[bytes]:
        def window(name: str) -> memoryview:
            try:
                return memoryview(self._client.get_range(name, start=offset, length=wanted))
            except BaseError as error:
                if "416 Range Not Satisfiable" in str(error):
                    return memoryview(b"")
                raise

        while length > 0:
            wanted = min(length, _WINDOW_BYTES)
            data = self._from_any_copy(key, window)
            for start in range(0, len(data), disk.CHUNK_BYTES):
                yield bytes(data[start : start + disk.CHUNK_BYTES])
            if len(data) < wanted:
                return
            offset, length = offset + wanted, length - wanted

    def size(self, key: str) -> int:
        return self._from_any_copy(key, lambda name: self._client.head(name)["size"])

    def delete(self, key: str) -> None:
        with _translated_errors(), suppress(FileNotFoundError):
            self._client.delete(key)

    def entries(self) -> Iterator[BlobEntry]:
        with _translated_errors():
            for page in self._client.list(chunk_size=1000):
                for each in page:
                    if name := _BLOB_NAME.fullmatch(each["path"]):
                        yield BlobEntry(name[1], each["size"])

    def local_path(self, key: str) -> None:
        return None

    def _from_any_copy(self, key: str, fetch: Callable[[str], _T]) -> _T:
        with _translated_errors():
            with suppress(FileNotFoundError):
                return fetch(key)
            for name in self.spares(key):  # this also tells a missing bucket from a missing blob
                with suppress(FileNotFoundError):
                    return fetch(name)
        raise BlobMissing(key)


def _client(url: str, variables: Mapping[str, str], timeout: float) -> S3Store:
    if not (place := re.fullmatch(r"s3://([\w.-]+)((?:/[^/?#\s]+)*)/?", url, re.ASCII)):
        raise invalid("ARTIFACT_MCP_BLOB_URL must be s3://bucket/prefix. Keys and endpoint go in AWS_* variables.")
    has_credentials = any(all(variables.get(name) for name in names) for names in _CREDENTIALS)
    # Left alone, the client would ask a link-local address for a role, and stall on any machine that has none.
    if not has_credentials and variables.get("AWS_EC2_METADATA_DISABLED", "").lower() != "false":
        raise invalid(
            "ARTIFACT_MCP_BLOB_URL needs credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, "
            "or AWS_EC2_METADATA_DISABLED=false to use the role of an EC2 instance."
        )
    # The client reads these from the environment itself, but they may have come from an env file.
    config: Any = {name.lower(): value for name, value in variables.items() if value and _is_passed_on(name)}
    if key := variables.get("AWS_SSE_KMS_KEY_ID"):
        method = config.setdefault("aws_server_side_encryption", "aws:kms")
        if not method.startswith("aws:kms"):
            raise invalid(f"AWS_SSE_KMS_KEY_ID is {quoted(key, 40)}, so AWS_SERVER_SIDE_ENCRYPTION must be aws:kms.")
    endpoint = next(filter(None, map(variables.get, _ENDPOINTS)), "")
    if endpoint:
        if not re.fullmatch(r"https?://[\w.:\[\]-]+(/[!-~]*)?", endpoint, re.ASCII):
            raise invalid("AWS_ENDPOINT_URL must be an http:// or https:// address.")
        if variables.get("AWS_VIRTUAL_HOSTED_STYLE_REQUEST", "").lower() in ("1", "true", "on", "yes", "y"):
            endpoint = _with_bucket(endpoint, place[1])
        config["aws_endpoint_url_s3"] = endpoint.rstrip("/")
    limit = timedelta(seconds=timeout)
    try:
        return S3Store(
            place[1],
            prefix=place[2].strip("/") or None,
            config=config | {"disable_bulk_delete": True},  # not every service has it
            client_options={"allow_http": endpoint.startswith("http://"), "timeout": limit},
            retry_config={
                "max_retries": 6,
                "retry_timeout": limit / 2,
                "backoff": {"init_backoff": timedelta(seconds=0.1), "max_backoff": timedelta(seconds=2), "base": 2},
            },
        )
    except (BaseError, ValueError):
        raise invalid("The prefix in ARTIFACT_MCP_BLOB_URL, or an AWS_* variable, is not valid.") from None


def _is_passed_on(name: str) -> bool:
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
    """The client would take the endpoint for the bucket's own address."""
    scheme, _, rest = endpoint.partition("://")
    if re.match(r"\[|[0-9.]+(:|/|$)", rest):
        raise invalid(
            "AWS_VIRTUAL_HOSTED_STYLE_REQUEST needs a host name in AWS_ENDPOINT_URL, not an address. Unset it."
        )
    return endpoint if rest.startswith(f"{bucket}.") else f"{scheme}://{bucket}.{rest}"


@contextmanager
def _translated_errors() -> Iterator[None]:
    try:
        yield
    except (BaseError, OSError) as error:
        text = str(error)
        status = re.search(r"status code: (\d{3} [A-Za-z ]+)", text)
        otherwise = f"it answered {status[1]}" if status else "a request to it failed"
        cause = next((cause for sign, cause in _CAUSES.items() if sign in text), otherwise)
        message = f"The S3 blob store is unavailable: {cause}. Nothing was lost. Try again once that is mended."
        raise ArtifactError(Reason.STORAGE_UNAVAILABLE, message, transient=True, unreachable=True) from None
