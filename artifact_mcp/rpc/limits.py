"""The protocol's fixed sizes. Those that an operator can change are settings."""

from artifact_mcp.settings import KIB, MIB

RECOMMENDED_CHUNK_BYTES = 256 * KIB
MAX_CHUNK_BYTES = MIB
MAX_HEADER_BYTES = 16 * KIB
MAX_READ_BYTES = MIB
MAX_DOWNLOADS = 2
DEFAULT_PAGE_ITEMS = 50
MAX_PAGE_ITEMS = 200

MAX_MESSAGE_BYTES = 8 * MIB
"""Well above a legal frame, so that a chunk that is merely too large is refused without ending the connection."""
MAX_BATCH_CALLS = 1000
MAX_BRACKETS = 200 * MAX_BATCH_CALLS
"""Far more than calls have. A whole message of arrays and objects would take 400 MiB once it was parsed."""
MAX_BATCH_REPLY_BYTES = 32 * MIB
MAX_BACKLOG_BYTES = 8 * MIB
"""Of notifications that a client has yet to read."""
