"""The work that PostgreSQL does for a call, counted in rows."""

from dataclasses import replace

import pytest

from artifact_mcp.store.core import lookup
from artifact_mcp.store.storage.catalog import rows
from tests.store.helpers import put

pytestmark = pytest.mark.external


def test_a_look_up_reads_one_row_in_a_workspace_that_is_newer_than_the_statistics(open_node, postgres):
    variables = postgres.fresh()
    store = open_node(variables)
    old = store.local_caller()
    new = replace(old, workspace="new")
    for number in range(150):
        put(store, old, str(number))
    freeze_statistics = "ALTER TABLE artifacts SET (autovacuum_enabled = off); ANALYZE artifacts, versions"
    postgres.execute(freeze_statistics, variables["ARTIFACT_MCP_DATABASE_URL"])
    artifact = [put(store, new, str(number)) for number in range(50)][25]

    sql = "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relid = 'artifacts'::regclass"
    with open_node(variables)._core.catalog.read() as transaction:
        before = transaction.value(sql)
        assert lookup.find(transaction, new, artifact.id) == lookup.find(transaction, new, artifact.key) == artifact
        assert rows.artifacts_by_seq(transaction, "new", [artifact.seq]) == [artifact]
        assert transaction.value(sql) - before == 3
