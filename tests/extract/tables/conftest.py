from pathlib import Path
from types import SimpleNamespace

import pytest

from artifact_mcp.extract.jobs import OfferedTable


@pytest.fixture
def ask(files):
    """Loads a file, and runs SQL in which its first table is `t`."""

    def ask(name, data, sql="FROM t", *, seconds=30, max_bytes=30_000):
        source = files.source(name, data)
        out = Path(f"{source.path}.tables")
        loaded = [each for each in files.extractor.load_tables(source, str(out)) if each.size]
        offered = []
        for table in loaded:
            names = [table.name] if table.name else []
            offered.append(OfferedTable(names, str(out), table.start, table.size))
        offered[0].names.insert(0, "t")
        (found,) = files.extractor.query(offered, sql, seconds=seconds, max_bytes=max_bytes)
        return SimpleNamespace(**found._asdict(), notice=" ".join(loaded[0].notes))

    return ask
