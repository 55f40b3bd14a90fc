"""The demo's tour of the tools: a real stdio server, driven by the SDK's client."""

from __future__ import annotations

import json
import shutil
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import anyio
import mcp_types as types
from mcp import Client, StdioServerParameters

from artifact_mcp.cli.demo_files import QUESTION, SUM
from artifact_mcp.cli.output import say
from artifact_mcp.content.names import human_size, well_formed

_EXCERPT_BYTES = 300
_SUMMARY = "# Summary\n\nSaved {count} file(s). A later conversation can find this note by any of its words.\n"


def run(files: Sequence[Path], home: Path, *, are_samples: bool) -> bool:
    """Says whether every call succeeded."""
    server = StdioServerParameters(
        command=sys.executable, args=["-P", "-m", "artifact_mcp"], env={"ARTIFACT_MCP_HOME": str(home)}, cwd=home
    )

    async def tour() -> bool:
        async with Client(server) as client:
            return await _Tour(client).take(files, are_samples)

    return anyio.run(tour)


def _quote(text: str) -> None:
    say(textwrap.indent(text.rstrip(), "  | ", lambda _: True))


class _Tour:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._failed = False

    async def take(self, files: Sequence[Path], are_samples: bool) -> bool:
        say(f"Tools: {', '.join(tool.name for tool in (await self._client.list_tools()).tools)}")
        saved = [artifact for file in files if (artifact := await self._save(file))]
        say("\n== Save a note")
        note, _ = await self._call("artifact_put", content=_SUMMARY.format(count=len(saved)), kind="summary")
        if note:
            say(f"  {note['artifactKey']}, {human_size(note['size'])}")
        say("\n== List")
        listed, _ = await self._call("artifact_list")
        for entry in listed.get("artifacts", ()):
            say(f"  {entry['artifactId']}  {entry['size']:>11,} bytes  {entry['contentType']:<16}  {entry['filename']}")
        for artifact in saved:
            await self._read(artifact)
        say("\n== Get the note's exact bytes")
        got, _ = await self._call("artifact_get", artifactKey=note.get("artifactKey"))
        _quote(got.get("content", ""))
        if are_samples and not self._failed:
            await self._ask(saved[0])
            await self._add_up(saved[1])
        return not self._failed

    async def _ask(self, contract: dict[str, Any]) -> None:
        say(f"\n== Ask a 120-page PDF: {QUESTION}")
        found, _ = await self._call("artifact_search", artifactId=contract["artifactId"], query=QUESTION, limit=1)
        for hit in found.get("hits", ()):
            say(f"  {hit['filename']}, page {hit['page']}:")
            _quote(hit["text"].replace("\n\n", "\n"))

    async def _add_up(self, orders: dict[str, Any]) -> None:
        say(f"\n== Sum 1,000 rows of {orders['displayName']}: {SUM}")
        result, _ = await self._call("artifact_query", artifactId=orders["artifactId"], sql=SUM)
        _quote("\n".join(f"{region:<6}{amount:>9,}" for region, amount in result.get("rows", ())))
        say(textwrap.fill(result.get("notice", ""), 110, initial_indent="  ", subsequent_indent="  "))

    async def _save(self, file: Path) -> dict[str, Any]:
        say(f"\n== Save {file.name}")
        prepared, _ = await self._call("artifact_prepare", displayName=well_formed(file.name))
        if not prepared:
            return {}
        await anyio.to_thread.run_sync(shutil.copyfile, file, prepared["outputPath"])
        saved, _ = await self._call("artifact_register", path=prepared["outputPath"])
        if saved:
            say(f"  {saved['artifactId']}: {saved['mimeType']}, {saved['sizeBytes']:,} bytes")
        return saved

    async def _read(self, artifact: dict[str, Any]) -> None:
        say(f"\n== Read {artifact['displayName']}")
        header, blocks = await self._call("artifact_read", artifactId=artifact["artifactId"], maxBytes=_EXCERPT_BYTES)
        for block in blocks:
            if isinstance(block, types.TextContent):
                pages = f" in {header['pageCount']} page(s)" if "pageCount" in header else ""
                say(f"  {header['len']:,} of {header['totalSizeBytes']:,} bytes of text{pages}:")
                _quote(block.text)
            elif isinstance(block, types.ImageContent):
                shape = f"{header['width']} x {header['height']} px, " if "width" in header else ""
                say(f"  A picture: {shape}sent as {human_size(len(block.data) * 3 // 4)} of {block.mime_type}")
        if "notice" in header:
            say(f"  {header['notice']}")

    async def _call(self, tool: str, **arguments: Any) -> tuple[dict[str, Any], Sequence[types.ContentBlock]]:
        say(f"> {tool}")
        result = await self._client.call_tool(tool, arguments)
        first, *rest = result.content
        header: dict[str, Any] = json.loads(first.text) if isinstance(first, types.TextContent) else {}
        if result.is_error:
            self._failed = True
            say(f"  {header['reason']}: {header['message']}")
            return {}, []
        return header, rest
