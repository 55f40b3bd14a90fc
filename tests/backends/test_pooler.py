import threading

import pytest

from artifact_mcp import Settings, Store
from tests.servers import PgBouncer
from tests.store.helpers import big, put


@pytest.mark.external
def test_it_works_behind_pgbouncer_and_leaves_nothing_in_the_session(postgres, env):
    with PgBouncer(postgres) as pooler:
        settings = Settings.load(environ=env, database_url=pooler.url)
        with Store.open(settings) as store, Store.open(settings) as other:
            admin, heard = store.local_caller(), threading.Event()
            for number in range(12):
                put(store, admin, f"walrus {number}")
                put(other, admin, big(number), "a.bin")
            assert len(other.search.find(admin, "walrus").hits) == 12
            head = other.events.head(admin)
            with other.events.listening(lambda: other.events.read(admin, head)[0] and heard.set()):
                store.lifecycle.purge(admin, put(store, admin).id)
                assert heard.wait(30)
            sql = "SELECT current_setting('enable_seqscan'), current_setting('statement_timeout'), COUNT(*)"
            assert postgres.execute(f"{sql} FROM pg_prepared_statements", pooler.url) == [("on", "0", 0)]
            assert store.check.run(admin).ok
