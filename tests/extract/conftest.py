import io
import itertools
from dataclasses import replace
from pathlib import Path

import pytest

from artifact_mcp.content.mime import detect
from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract import ExtractLimits, Extractor, SourceFile
from artifact_mcp.workers import lanes
from artifact_mcp.workers.pool import WorkerPool

LIMITS = ExtractLimits(
    seconds=60,
    memory_bytes=1 << 30,
    pixels=100_000_000,
    archive_members=10_000,
    expanded_bytes=256 << 20,
    json_depth=100,
)


class Files:
    """Reads bytes through a real worker, typed as the store would type them and under a name that says nothing."""

    def __init__(self, pool, folder, limits=LIMITS, lane=lanes.PAGES):
        self.pool = pool
        self.extractor = Extractor(pool, limits, lane=lane)
        self.folder = folder
        self._numbers = itertools.count()

    def source(self, name, data, *, mime_type=None, charset=None):
        data = data.encode() if isinstance(data, str) else data
        path = self.folder / f"blob{next(self._numbers)}"
        path.write_bytes(data)
        return SourceFile(str(path), mime_type or detect(io.BytesIO(data), name=name).mime_type, charset)

    def read(self, name, data, *, pages=None, **options):
        source = self.source(name, data, **options)
        out = Path(f"{source.path}.out")
        info = self.extractor.text(source, str(out), pages)
        return out.read_bytes().decode(), info

    def text(self, name, data, **options):
        """The text, which must be complete."""
        text, info = self.read(name, data, **options)
        assert info.incomplete is None
        return text

    def failure(self, name, data, **options):
        with pytest.raises(ArtifactError) as caught:
            self.read(name, data, **options)
        assert str(self.folder) not in caught.value.message
        return caught.value

    def summary(self, name, data):
        return self.extractor.summary(self.source(name, data))

    def pictures(self, name, data, pages=(1,), max_side=1568, max_bytes=500_000):
        return self.extractor.pictures(self.source(name, data), pages, max_side=max_side, max_bytes=max_bytes)


@pytest.fixture(scope="session")
def shared_pool():
    with WorkerPool(4) as pool:
        yield pool


@pytest.fixture
def files(shared_pool, tmp_path):
    return Files(shared_pool, tmp_path)


@pytest.fixture
def files_with(tmp_path):
    """Makes `Files` on a pool of their own, with other limits."""
    pools = []

    def make(*, size=2, idle_seconds=120, **limits):
        pools.append(WorkerPool(size))
        return Files(pools[-1], tmp_path, replace(LIMITS, **limits), replace(lanes.PAGES, idle_seconds=idle_seconds))

    yield make
    for pool in pools:
        pool.close()
