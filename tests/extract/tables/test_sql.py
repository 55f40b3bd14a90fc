import pytest

from artifact_mcp.errors import ArtifactError

TABLE = "name,Unit price\nAnn,0.1\nBen,0.2\n"


def test_values_come_as_json_has_them(ask):
    sql = """SELECT sum("Unit price"), avg("Unit price"), DATE '2025-04-03', TIMESTAMPTZ '2025-04-03 10:00+02', 1 / 0,
             INTERVAL 1 MONTH, list(name ORDER BY name), {'a': 1}, NULL, count(*), count(*) FROM t; -- done"""
    assert ask("a.csv", TABLE, sql).rows == [
        [0.3, 0.15, "2025-04-03", "2025-04-03 08:00:00+00", "inf", "1 month", ["Ann", "Ben"], {"a": 1}, None, 2, 2]
    ]


@pytest.mark.parametrize(
    "sql",
    [
        "DESCRIBE t",
        "SUMMARIZE t",
        "WITH x AS (FROM main.T) FROM x",
        "SELECT * FROM (PIVOT t ON name IN ('Ann', 'Ben')), range(2)",
    ],
)
def test_every_kind_of_reading_is_allowed(ask, sql):
    assert ask("a.csv", TABLE, sql).row_count >= 2


def test_a_long_result_is_cut_and_counted(ask):
    found = ask("a.csv", TABLE, "SELECT range, repeat('x', 5000) FROM range(100000) ORDER BY 1 DESC", max_bytes=4000)
    assert (found.rows[0][0], len(found.rows), found.row_count, found.has_cut_values) == (99999, 1, 100_000, True)


@pytest.mark.parametrize(
    "sql",
    [
        "FROM read_csv('{own}')",
        "FROM '{own}'",
        "FROM query('FROM read_text(''{own}'')')",
        "FROM glob('{own}*')",
        "COPY t TO '{own}'",
        "ATTACH '{own}.db'",
        "LOAD json",
        "SET threads = 1",
        "SELECT current_setting('allowed_paths')",
        "FROM duckdb_views",
        "SELECT (WITH duckdb_views AS (SELECT 1) FROM duckdb_views), * FROM duckdb_views",
        "FROM information_schema.views",
        "DROP VIEW t",
        "SELECT 1; SELECT 2",
        "SELECT (WITH \"{own}\" AS (SELECT 1) SELECT 1), * FROM '{own}'",
    ],
)
def test_sql_reaches_only_its_tables(ask, tmp_path, sql):
    (own := tmp_path / "own.csv").write_text("secret\n1\n")
    with pytest.raises(ArtifactError) as caught:
        ask("a.csv", TABLE, sql.format(own=own))
    assert (caught.value.reason, own.read_text()) == ("invalid_argument", "secret\n1\n")


def test_a_wrong_name_is_answered_with_the_real_ones(ask):
    with pytest.raises(ArtifactError, match=r'price.* "name" VARCHAR, "Unit price" DECIMAL'):
        ask("a.csv", TABLE, "SELECT price FROM t")
    with pytest.raises(ArtifactError, match=r"no table 'sales'.*are: .t"):
        ask("a.csv", TABLE, "FROM sales")


@pytest.mark.parametrize(
    ("sql", "seconds"),
    [("SELECT sum(hash(range)) FROM range(10000000000000)", 0.2), ("SELECT list(range) FROM range(1000000000)", 60)],
)
def test_a_runaway_query_is_stopped(ask, sql, seconds):
    with pytest.raises(ArtifactError) as caught:
        ask("a.csv", TABLE, sql, seconds=seconds)
    assert caught.value.reason == "limit_exceeded"
