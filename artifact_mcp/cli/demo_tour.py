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

from artifact_mcp.cli.demo_files import QUESTION, SUM_BY_REGION
from artifact_mcp.cli.output import say
from artifact_mcp.content.names import human_size, well_formed

_EXCERPT_BYTES = 300
_SUMMARY = "# Summary\n\nSaved {count} file(s). A later conversation can find this note by any of its words.\n"


def run(files: Sequence[Path], home: Path, *, are_samples: bool) -> bool:
    """Take the tour, and return whether every call succeeded."""
    server = StdioServerParameters(
        command=sys.executable, args=["-P", "-m", "artifact_mcp"], env={"ARTIFACT_MCP_HOME": str(home)}, cwd=home
    )

    async def tour() -> bool:
        async with Client(server) as client:
            return await _Tour(client).take(files, are_samples)

    return anyio.run(tour)


def _quote(text: str) -> None:
    say(textwrap.indent(text.rstrip(), "  | ", predicate=lambda _line: True))  # Blank lines get the mark too.


class _Tour:
    """Shows what an agent is told, so its notices and errors keep their wording for models."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._failed = False

    async def take(self, files: Sequence[Path], are_samples: bool) -> bool:
        listing = await self._client.list_tools()
        say(f"Tools: {', '.join(tool.name for tool in listing.tools)}")
        saved = []
        for file in files:
            artifact = await self._save(file)
            if artifact:
                saved.append(artifact)
        note_key = await self._save_note(len(saved))
        await self._list()
        for artifact in saved:
            await self._read(artifact)
        await self._get_note(note_key)
        if are_samples and not self._failed:
            contract, orders, *_ = saved
            await self._ask(contract)
            await self._add_up(orders)
        return not self._failed

    async def _save_note(self, file_count: int) -> str | None:
        say("\n== Save a note")
        note, _ = await self._call("artifact_put", content=_SUMMARY.format(count=file_count), kind="summary")
        if note:
            say(f"  {note['artifactKey']}, {human_size(note['size'])}")
        return note.get("artifactKey")

    async def _list(self) -> None:
        say("\n== List")
        listed, _ = await self._call("artifact_list")
        for entry in listed.get("artifacts", ()):
            say(f"  {entry['artifactId']}  {entry['size']:>11,} bytes  {entry['contentType']:<16}  {entry['filename']}")

    async def _get_note(self, key: str | None) -> None:
        say("\n== Get the note's exact bytes")
        note, _ = await self._call("artifact_get", artifactKey=key)
        _quote(note.get("content", ""))

    async def _ask(self, contract: dict[str, Any]) -> None:
        say(f"\n== Ask a 120-page PDF: {QUESTION}")
        found, _ = await self._call("artifact_search", artifactId=contract["artifactId"], query=QUESTION, limit=1)
        for hit in found.get("hits", ()):
            say(f"  {hit['filename']}, page {hit['page']}:")
            _quote(hit["text"].replace("\n\n", "\n"))

    async def _add_up(self, orders: dict[str, Any]) -> None:
        say(f"\n== Sum 1,000 rows of {orders['displayName']}: {SUM_BY_REGION}")
        result, _ = await self._call("artifact_query", artifactId=orders["artifactId"], sql=SUM_BY_REGION)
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
                _show_text(header, block)
            elif isinstance(block, types.ImageContent):
                _show_picture(header, block)
        if "notice" in header:
            say(f"  {header['notice']}")

    async def _call(self, tool: str, **arguments: Any) -> tuple[dict[str, Any], Sequence[types.ContentBlock]]:
        """Return the JSON that heads the reply, and the content after it. Both are empty if the call failed."""
        say(f"> {tool}")
        result = await self._client.call_tool(tool, arguments)
        first, *blocks = result.content
        header: dict[str, Any] = {}
        if isinstance(first, types.TextContent):
            header = json.loads(first.text)
        if result.is_error:
            self._failed = True
            say(f"  {header['reason']}: {header['message']}")
            return {}, []
        return header, blocks


def _show_text(header: dict[str, Any], block: types.TextContent) -> None:
    amount = f"{header['len']:,} of {header['totalSizeBytes']:,} bytes of text"
    if "pageCount" in header:
        amount += f" in {header['pageCount']} page(s)"
    say(f"  {amount}:")
    _quote(block.text)


def _show_picture(header: dict[str, Any], block: types.ImageContent) -> None:
    size = len(block.data) * 3 // 4  # The data is base64.
    description = f"sent as {human_size(size)} of {block.mime_type}"
    if "width" in header:
        description = f"{header['width']} x {header['height']} px, {description}"
    say(f"  A picture: {description}")
