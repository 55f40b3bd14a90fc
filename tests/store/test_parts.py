import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from artifact_mcp import Store
from artifact_mcp.store.parts import part

NAMES = [name for name, value in vars(Store).items() if isinstance(value, part)]


def test_every_part_can_be_built_and_threads_get_the_same_one(home):
    with Store.open(home=home) as store, ThreadPoolExecutor(4) as threads:
        for name in NAMES:
            first, *others = threads.map(getattr, [store] * 4, [name] * 4)
            assert all(other is first for other in others)
    assert {"ingest", "reader", "_background"} < set(NAMES)


def test_listing_loads_no_reader(home):
    script = """
import sys
from artifact_mcp import Store
with Store.open(home=sys.argv[1]) as store:
    print(len(store.listing.page(store.local_caller()).items), "artifact_mcp.extract" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script, home], text=True).split() == ["0", "False"]
