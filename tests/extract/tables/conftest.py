from pathlib import Path
from types import SimpleNamespace

import pytest

from artifact_mcp.extract import WorkerPool
from artifact_mcp.extract.jobs import OfferedTable
from tests.extract.conftest import LIMITS, Files


@pytest.fixture(scope="session")
def table_pool():
    with WorkerPool(LIMITS) as pool:
        yield pool


@pytest.fixture
def files(table_pool, tmp_path):
    """As in the store, DuckDB has workers of its own."""
    return Files(table_pool, tmp_path)


@pytest.fixture
def ask(files):
    """Loads a file, and runs SQL in which its first table is `t`."""

    def ask(name, data, sql="FROM t", *, seconds=30, max_bytes=30_000):
        out = Path(f"{(source := files.source(name, data)).path}.tables")
        loaded = [each for each in files.pool.load_tables(source, str(out)) if each.size]
        offered = [
            OfferedTable([*["t"] * (not at), *filter(None, [each.name])], str(out), each.start, each.size)
            for at, each in enumerate(loaded)
        ]
        (found,) = files.pool.query(offered, sql, seconds=seconds, max_bytes=max_bytes)
        return SimpleNamespace(**found._asdict(), notice=" ".join(loaded[0].notes))

    return ask
