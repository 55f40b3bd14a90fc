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
"""This is well above a legal frame, so a chunk that is merely too large is refused without ending the connection."""
MAX_BATCH_CALLS = 1000
MAX_BRACKETS = 200 * MAX_BATCH_CALLS
"""No real batch comes near this. A message of nothing but arrays and objects would take 400 MiB once it was parsed."""
SMALL_MESSAGE_BYTES = 128 * KIB
"""A larger message takes a share of a server's memory while it is worked on, so it may not wait for a projection."""
MAX_LATE_CALL_BYTES = 4 * KIB
"""A connection keeps hundreds of single calls that wait for a projection, so each must be as small as real ones are."""
MAX_BATCH_REPLY_BYTES = 32 * MIB
MAX_BACKLOG_BYTES = 8 * MIB
"""A client that leaves more notifications than this unread is disconnected."""
