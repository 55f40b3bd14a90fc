"""What one caller, or upkeep, can cost the others."""

from __future__ import annotations

import json
import subprocess
import time
import urllib.request
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from benchmarks.calls import prose
from benchmarks.figures import Figure, expect
from benchmarks.servers import PRODUCT, Bench, Stdio, memory_mib


def bodies(bench: Bench) -> Iterator[Figure]:
    mib = bench.rounds(50, 1)
    call = {"name": "artifact_put", "arguments": {"content": "-" * mib * 2**20}}
    body = json.dumps({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": call}).encode()
    with bench.serve() as server:
        url = server.url.replace("ws:", "http:").replace("/rpc", "/mcp")
        headers = {
            **server.headers,
            "Content-Type": "application/json",
            "Accept": "application/json, text/event-stream",
        }
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

        def put(_: int) -> bytes:
            with direct.open(urllib.request.Request(url, body, headers)) as reply:
                return bytes(reply.read())

        with ThreadPoolExecutor(10) as pool:
            expect(all(b"artifactId" in reply for reply in pool.map(put, range(10))), "a put was refused")
        peak = memory_mib(server.pid, "VmHWM")
        yield Figure(f"Ten puts of {mib} MiB to /mcp at once, peak memory", peak, "MiB", "at most", 1024)

    with bench.product("lines") as product:
        mib = bench.rounds(400, 80)
        assert product.process.stdin
        assert product.process.stdout
        product.process.stdin.writelines([*[b"x" * 2**20] * mib, b"\n"])
        product.process.stdin.flush()
        expect(b"too large" in product.process.stdout.readline(), "the line was not refused")
        product.call("artifact_list")
        yield Figure(f"A line of {mib} MiB on stdio, peak memory", memory_mib(product.process.pid, "VmHWM"), "MiB")


def upkeep(bench: Bench) -> Iterator[Figure]:
    megabytes = bench.rounds(60, 1)
    catalog = bench.folder / "home" / "catalog.db"
    with bench.product() as product:
        kept, *large = (_register(bench, product, f"{number}.log", megabytes) for number in range(4))
        while product.call("artifact_search", query="absent").header["backlog"]:
            time.sleep(1)
        expect(catalog.stat().st_size > megabytes * 10**6, "the text was not indexed")

        def slowest_put_during(*arguments: str) -> float:
            waits = [0.0]
            with subprocess.Popen([PRODUCT, *arguments], env=bench.env(), stdout=subprocess.DEVNULL) as command:
                while command.poll() is None:
                    waits.append(product.call("artifact_put", content="meanwhile").ms)
                    time.sleep(0.1)
            expect(command.returncode == 0, f"{arguments} failed")
            return max(waits)

        before = catalog.stat().st_size
        note = product.call("artifact_put", content="hello").header["artifactId"]
        expect(product.call("artifact_list", query="hello").header["count"], "the note is not indexed")
        for work, arguments in (
            ("a note is purged beside those", ["rm", "--purge", note]),
            (f"{3 * megabytes} MB of indexed text is purged", ["rm", "--purge", *large]),
            ("gc gives the room back", ["gc"]),
        ):
            yield Figure(f"Slowest put while {work}", slowest_put_during(*arguments), "ms", "at most", 1000)
        after = catalog.stat().st_size
        yield Figure(
            "Catalog with a quarter of its text left", after / 1e6, "MB", "at most", 0.4, before / 1e6, "before"
        )
        product.call("artifact_read", artifactId=kept)


def _register(bench: Bench, product: Stdio, name: str, megabytes: int) -> str:
    (bench.folder / name).write_text("\n".join(prose(10**6) for _ in range(megabytes)))
    return str(product.call("artifact_register", path=name).header["artifactId"])
