import contextlib
import sqlite3

import duckdb

from artifact_mcp.errors import Reason
from tests.extract.readers.pdf.drawing import rows_of


def sqlite_bytes():
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        database.execute('CREATE TABLE "odd ""name" (id INTEGER, photo BLOB)')
        database.executemany('INSERT INTO "odd ""name" VALUES (?, ?)', [(n, b"abc" if n else None) for n in range(150)])
        return database.serialize()


def test_sqlite_gives_its_tables_and_says_that_rows_are_left_out(files):
    text, info = files.read("a.db", sqlite_bytes())
    assert text.startswith('--- Sheet 1: odd "name ---\n150 row(s). Columns: id INTEGER, photo BLOB\n')
    assert rows_of(text)[:3] == [["id", "photo"], ["0", ""], ["1", "(3 bytes)"]]
    assert (len(rows_of(text)), "first 100 rows" in info.incomplete) == (101, True)
    assert files.failure("a.db", sqlite_bytes()[:200]).reason is Reason.UNREADABLE


def test_parquet(files, tmp_path):
    duckdb.sql("SELECT 1.5::DOUBLE AS depth, DATE '2024-02-29' AS day").write_parquet(str(tmp_path / "a.parquet"))
    data = (tmp_path / "a.parquet").read_bytes()
    assert rows_of(files.text("a.parquet", data)) == [["depth", "day"], ["1.5", "2024-02-29"]]
    assert files.summary("a.parquet", data)["tables"] == [{"name": "data", "columns": ["depth", "day"], "rowCount": 1}]
