"""Two guards keep SQL to its tables. Each is tried with the other switched off, so these tests run it in process."""

import contextlib
import itertools
import re

import duckdb
import pytest

from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract import SourceFile
from artifact_mcp.extract.jobs import Job, OfferedTable
from artifact_mcp.extract.tables import engine, read_only_files, sql, statement
from tests.extract.conftest import LIMITS

COPY = "COPY (SELECT 1) TO '{target}' (FORMAT parquet, USE_TMP_FILE false)"
WRITES = [
    COPY,
    f"WITH w AS ({COPY}) SELECT 1 FROM t",
    f"WITH w AS MATERIALIZED ({COPY}) FROM w, t",
    f"SELECT (WITH w AS ({COPY}) SELECT 1) FROM t",
    f"FROM t, (WITH v AS (WITH w AS ({COPY}) SELECT 1) FROM v)",
    f"FROM t UNION ALL (WITH w AS ({COPY}) FROM t)",
    f"FROM t ORDER BY n LIMIT (WITH w AS ({COPY}) SELECT 1)",
    f"SUMMARIZE WITH w AS ({COPY}) FROM t",
    f"FROM t; {COPY}",
    "WITH w AS (COPY t TO '{target}.new') FROM t",
    "WITH w AS (INSERT INTO t VALUES (1) RETURNING *) FROM w",
    "WITH w AS (UPDATE t SET n = 1 RETURNING *) FROM w",
    "WITH w AS (DELETE FROM t RETURNING *) FROM w",
    "FROM t, enable_logging(storage = 'file', storage_path = '{target}.csv')",
    "ATTACH '{target}.db'",
    "EXPORT DATABASE '{target}.export'",
]
READS = [
    "FROM read_csv('{secret}')",
    "FROM '{secret}'",
    "FROM query('FROM read_text(''{secret}'')')",
    "FROM glob('{secret}*')",
    "DESCRIBE FROM read_csv('{secret}')",
    "SELECT (WITH \"{secret}\" AS (SELECT 1) SELECT 1), * FROM '{secret}'",
    "WITH csv AS (SELECT 1) FROM main.csv",
]
PRYING = [
    "LOAD json",
    "SET threads = 1",
    "DROP VIEW t",
    "SELECT 1; SELECT 2",
    "SELECT current_setting('allowed_paths')",
    "SELECT ('allowed_paths').CURRENT_SETTING()",
    "SELECT json_serialize_plan('FROM duckdb_settings()')",
    "FROM duckdb_views",
    "SELECT (WITH duckdb_views AS (SELECT 1) FROM duckdb_views), * FROM duckdb_views",
    "FROM information_schema.views",
    "FROM system.main.sqlite_master",
    "FROM (SHOW ALL TABLES)",
]
# A sheet can have any name. None may let a query through to DuckDB's view of a like name.
NAMES = ["t", "information_schema.views", "duc\N{KELVIN SIGN}db_views", "sqlite_master"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    duckdb.sql("SELECT range AS n FROM range(1000)").write_parquet(str(tmp_path / "stored"))
    for name in ("secret.csv", "main.csv"):
        (tmp_path / name).write_text("hidden\n1\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def without_the_check(monkeypatch):
    monkeypatch.setattr(statement, "check", lambda database, text, tables: list(tables))


@pytest.fixture
def with_the_real_files(monkeypatch):
    def mounted(database, ranges):
        return contextlib.nullcontext([f"read_parquet({engine.literal(table.path)})" for table in ranges])

    monkeypatch.setattr(read_only_files, "mounted", mounted)


def run(folder, text, names=NAMES):
    stored = folder / "stored"
    text = text.format(target=stored, secret=folder / "secret.csv")
    tables = [OfferedTable(names, str(stored), 0, stored.stat().st_size)]
    return sql.run(Job(SourceFile(str(stored), ""), LIMITS), tables, text, seconds=30, max_bytes=30_000)[0]


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def execute_as_it_is(folder, text, target):
    """Neither checked nor put within another statement, either of which would stop most of these."""
    stored = read_only_files.ParquetRange(str(folder / "stored"), 0, (folder / "stored").stat().st_size)
    with engine.connected(LIMITS) as database, read_only_files.mounted(database, [stored]) as (source,):
        database.execute(f"CREATE VIEW t AS FROM {source}")
        with contextlib.suppress(duckdb.Error):
            database.execute(text.format(target=target)).fetchall()


def test_with_neither_guard_the_stored_file_is_destroyed(folder, without_the_check, with_the_real_files):
    assert run(folder, READS[0]).columns == ["hidden"]
    before = contents(folder)
    execute_as_it_is(folder, WRITES[1], folder / "stored")
    assert contents(folder) != before


@pytest.mark.parametrize("text", WRITES + READS + PRYING)
def test_the_check_alone_is_enough(folder, with_the_real_files, text):
    before = contents(folder)
    with pytest.raises(ArtifactError, match=r"one SELECT|no table|Leave `sql` out"):
        run(folder, text)
    assert contents(folder) == before


@pytest.mark.parametrize("text", WRITES)
def test_the_check_refuses_a_write_that_stands_alone_too(folder, text):
    with duckdb.connect() as database, pytest.raises(ArtifactError, match="one SELECT"):
        statement.check(database, text.format(target="stored"), [OfferedTable(["t"], "stored", 0, 0)])


@pytest.mark.parametrize("space", ["\x1c", "\x85", "\xa0", "\u1680", "\u2028", "\u3000", "\ufeff"], ids=ascii)
def test_a_name_means_the_same_to_the_check_and_to_the_engine(folder, with_the_real_files, space):
    """Python and DuckDB each take some of these for a space, and DuckDB not after a quote in a comment."""
    names = ["t", f"csv{space}", f"pg_settings{space}"]
    for start, name, end in itertools.product(["", "/*'*/"], ["main.csv", "pg_settings"], ["", ";"]):
        with contextlib.suppress(ArtifactError):
            assert run(folder, f"{start}SELECT count(*) FROM {name}{space}{end}", names).rows == [[1000]]


@pytest.mark.parametrize("text", WRITES)
def test_the_read_only_files_alone_let_nothing_be_written(folder, text):
    before = contents(folder)
    for target in (folder / "stored", f"file://{folder / 'stored'}", "table://0"):
        execute_as_it_is(folder, text, target)
    assert contents(folder) == before


@pytest.mark.parametrize("text", READS)
def test_the_read_only_files_alone_let_nothing_else_be_read(folder, without_the_check, text):
    with pytest.raises(ArtifactError):
        run(folder, text)


def test_the_engine_is_told_no_real_path(folder, without_the_check):
    found = run(folder, "SELECT sql FROM duckdb_views UNION ALL SELECT current_setting('allowed_paths')::VARCHAR")
    assert "table://0" in str(found.rows)
    assert folder.name not in str(found.rows)


def test_every_function_that_does_more_than_give_a_value_is_refused():
    """A new release of DuckDB that adds one fails here, so that someone looks at it."""
    harmless = re.compile(r"error|.*random.*|setseed|uuid.*|stats|vector_type|currval|current_(query|\w+_id)")
    with duckdb.connect() as database:
        found = database.sql(
            """SELECT DISTINCT function_name FROM duckdb_functions() WHERE has_side_effects
               OR (function_type = 'macro' AND regexp_matches(macro_definition, '(duckdb|pragma)_\\w+\\('))"""
        ).fetchall()
        suspects = [name for (name,) in found if not harmless.fullmatch(name)]
        assert "write_log" in suspects
        for name in suspects:
            with pytest.raises(ArtifactError, match="not available"):
                statement.check(database, f"SELECT {name}()", [])


def test_threads_that_share_a_file_each_get_their_own_bytes(tmp_path):
    """The table is the second in its file, and has many row groups, which DuckDB reads all at once."""
    rows = "SELECT range AS n, hash(range) AS h FROM range(400000)"
    duckdb.sql(rows).write_parquet(str(path := tmp_path / "table"), row_group_size=2048)
    path.write_bytes(b"x" * 100 + (table := path.read_bytes()) + b"y" * 100)
    total = "SELECT sum(n), bit_xor(h) FROM "
    for _ in range(3):
        with (
            engine.connected(LIMITS) as database,
            read_only_files.mounted(database, [read_only_files.ParquetRange(str(path), 100, len(table))]) as (source,),
        ):
            assert database.sql(total + source).fetchall() == duckdb.sql(f"{total}({rows})").fetchall()
