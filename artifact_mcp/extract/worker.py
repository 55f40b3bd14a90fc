"""The worker process: takes jobs as JSON lines, and answers each with one."""

from __future__ import annotations

import base64
import dataclasses
import errno
import gc
import json
import logging
import os
import queue
import threading
import traceback
import warnings
from typing import IO, Any, NoReturn

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import ExtractLimits, Job, SourceFile
from artifact_mcp.extract.operations import OPERATIONS
from artifact_mcp.notices import Notice
from artifact_mcp.system.own_streams import take_stdin, take_stdout
from artifact_mcp.workers.confinement import Confinement, lower_priority, resident_bytes

_MAX_HELD_BYTES = 256 << 20
"""A worker that still holds more than this after a job is replaced, which gives the memory back."""
_MAX_HELD_BYTES_AFTER_OCR = 512 << 20
"""OCR's models stay loaded, since loading them costs more than a page does."""
_MAX_HELD_SHARE = 0.75
"""A worker that holds more of its limit would leave the next file too little."""


def serve(server_pid: int, memory_bytes: int) -> NoReturn:
    replies = take_stdout()
    warnings.simplefilter("ignore")
    logging.disable()
    gc.set_threshold(50_000)  # Readers make many small objects, and few cycles.
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(take_stdin(), requests), daemon=True).start()
    confinement = Confinement(server_pid, memory_bytes)

    reply: dict[str, Any] = {"ready": True}
    while True:
        replies.write(json.dumps(reply, default=_as_json).encode() + b"\n")
        replies.flush()
        request = json.loads(requests.get())
        job = _job_of(request)
        if request["is_low_priority"]:
            lower_priority()
        with confinement.job(job.limits.seconds):
            reply = _answer(request["operation"], job, request["options"])
        reply["should_be_replaced"] = _should_be_replaced(request["operation"], reply, memory_bytes)


def _job_of(request: dict[str, Any]) -> Job:
    pages = None
    if request["pages"] is not None:
        pages = tuple(request["pages"])
    return Job(SourceFile(**request["source"]), ExtractLimits(**request["limits"]), pages, tuple(request["skip"]))


def _should_be_replaced(operation: str, reply: dict[str, Any], memory_bytes: int) -> bool:
    met_a_limit = "error" in reply and reply["error"]["reason"] == Reason.LIMIT_EXCEEDED
    if operation == "query" and met_a_limit:  # A query that was stopped leaves memory mapped, though not resident.
        return True
    allowance = _MAX_HELD_BYTES_AFTER_OCR if operation == "recognize" else _MAX_HELD_BYTES
    return resident_bytes() > min(allowance, _MAX_HELD_SHARE * memory_bytes)


def _listen(pipe: IO[bytes], requests: queue.SimpleQueue[bytes]) -> NoReturn:
    for line in pipe:
        requests.put(line)
    os._exit(0)  # The server has gone.


def _answer(operation: str, job: Job, options: dict[str, Any]) -> dict[str, Any]:
    trace = None
    try:
        return {"result": OPERATIONS[operation](job, **options)}
    except ArtifactError as error:
        failure = error
    except MemoryError:
        failure = failures.too_much_memory(job.limits)
    except BaseException as error:  # A panic in a Rust parser is not an Exception.
        failure = _explain(error, job)
        trace = traceback.format_exc()
    return {
        "error": {"reason": failure.reason, "message": failure.message.to_json(), "details": failure.details},
        "trace": trace,
    }


def _explain(error: BaseException, job: Job) -> ArtifactError:
    if isinstance(error, ImportError):
        return failures.unreadable(
            "The library that reads this type could not be loaded. Reinstall artifact-mcp, or raise "
            "ARTIFACT_MCP_MAX_EXTRACT_MEMORY_BYTES if it was set very low.",
            transient=True,
        )
    if isinstance(error, RecursionError):
        return failures.damaged("file", "its parts are nested too deeply")
    if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):  # Damage leads to invalid seeks.
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return failures.disk_full()
        if error.errno == errno.ENOMEM:
            return failures.too_much_memory(job.limits)
        return failures.interrupted(f"the storage failed ({error.strerror})")
    return failures.damaged("file", "its parser failed on it, so it is probably truncated or damaged")


def _as_json(value: Any) -> Any:
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if "gaps" in fields:
        fields["gaps"] = [Notice(gap).to_json() for gap in fields["gaps"]]
    return fields
