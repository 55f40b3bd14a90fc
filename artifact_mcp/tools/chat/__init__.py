"""The view that a chat shows beside a tool's result (MCP Apps): a file's card, or a picker for uploads."""

CHUNK_BYTES = 90_000
"""As base64, a chunk of this size stays under the 130 KB that hosts pass on whole."""
