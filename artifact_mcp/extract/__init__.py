"""A file in, text or a picture out. The parsers run in worker processes; importing this package loads none of them."""

from artifact_mcp.extract.jobs import Limits, Picture, Pictures, Section, Source, Table, TextInfo, selectors
from artifact_mcp.extract.pool import WorkerPool
from artifact_mcp.extract.registry import VERSION, reader_for

__all__ = [
    "VERSION",
    "Limits",
    "Picture",
    "Pictures",
    "Section",
    "Source",
    "Table",
    "TextInfo",
    "WorkerPool",
    "reader_for",
    "selectors",
]
