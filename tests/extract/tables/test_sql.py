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
        ";FROM t",
        "/* first */ ; FROM t;",
        "FROM t\N{NO-BREAK SPACE};",
        "WITH x AS (FROM main.T) FROM x",
        "SELECT * FROM (PIVOT t ON name IN ('Ann', 'Ben')), range(2)",
        "UNPIVOT (SELECT name AS a, name AS b FROM t) ON a, b",
        "FROM (SELECT 1.5 AS n) PIVOT (count(*) FOR n IN (1.5, 2.5)), t",
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3) FROM n",
        "(FROM t UNION ALL BY NAME FROM memory.main.t) EXCEPT (FROM t WHERE false) ORDER BY 1 DESC, 2 ASC LIMIT 100%",
        "SELECT DISTINCT ON (name) *, rank() OVER w AS r FROM t WINDOW w AS (ORDER BY name) QUALIFY r BETWEEN 1 AND 2",
        "SELECT name COLLATE nocase, count(*) FILTER (name LIKE 'A%'), grouping(name) FROM t GROUP BY ROLLUP (name)",
        "SELECT #1, COLUMNS('name'), [x + 1 FOR x IN [1, 2]][1:], try(name::DECIMAL(4, 1)), {'a': 1}.a FROM t",
        "SELECT CASE WHEN name IN (SELECT name FROM t) AND NOT EXISTS (FROM t WHERE name IS NULL) THEN 1 END FROM t",
        'FROM t ASOF JOIN (VALUES (0)) v(n) ON "Unit price" >= n, LATERAL unnest([1]) WITH ORDINALITY',
        "FROM t POSITIONAL JOIN json_each('[1, 2]') USING SAMPLE 100 ROWS",
        "SELECT ';' AS \"é;\" FROM t /* ; */ ;; -- done",
    ],
)
def test_every_kind_of_reading_is_allowed(ask, sql):
    assert ask("a.csv", TABLE, sql).row_count >= 2


def test_a_long_result_is_cut_and_counted(ask):
    found = ask("a.csv", TABLE, "SELECT range, repeat('x', 5000) FROM range(100000) ORDER BY 1 DESC", max_bytes=4000)
    assert (found.rows[0][0], len(found.rows), found.row_count, found.has_cut_values) == (99999, 1, 100_000, True)


def test_a_limit_that_is_reached_before_the_statement_starts_still_stops_it(ask):
    with pytest.raises(ArtifactError, match="query was stopped"):
        ask("a.csv", TABLE, "SELECT sum(hash(range)) FROM range(10000000000000)", seconds=0)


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
