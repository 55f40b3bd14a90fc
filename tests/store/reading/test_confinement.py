"""Neither a query nor a parser can write to what is stored."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import duckdb
import pytest

from artifact_mcp import ReadOptions
from artifact_mcp.extract import SourceFile
from artifact_mcp.workers import lanes, write_guard
from tests import documents
from tests.store.helpers import big, put, refused, user


def stored_files(home):
    return {path: path.read_bytes() for path in home.rglob("*") if path.is_file() and path.stat().st_size > 65_536}


def test_a_read_only_caller_cannot_overwrite_a_blob_or_its_cached_copy(store, admin, home, tmp_path):
    duckdb.sql("SELECT hash(range) AS n FROM range(50000)").write_parquet(str(tmp_path / "a.parquet"))
    saved = put(store, admin, data := (tmp_path / "a.parquet").read_bytes(), "a.parquet")
    reader = replace(user("ben"), role=admin.role, read_only=True)
    assert store.tables.query(reader, saved.id, "SELECT count(*) FROM t").rows == [[50_000]]
    (path,) = [path for path, content in stored_files(home).items() if content == data]
    copy = f"COPY (SELECT 1) TO '{path}' (FORMAT parquet, USE_TMP_FILE false)"
    with refused("invalid_argument", "'COPY' is not available"):
        store.tables.query(reader, saved.id, f"WITH w AS ({copy}) SELECT 1 FROM t")
    assert path.read_bytes() == data


@pytest.mark.skipif(not write_guard.version(), reason="needs Linux's Landlock")
def test_the_kernel_keeps_a_worker_from_writing_outside_its_folder(store, admin, home, project, monkeypatch):
    monkeypatch.syspath_prepend(project)  # as the folder of a program that embeds the store is
    saved = put(store, admin, big(), "a.bin")
    (project / "page.html").write_text("<p>Hello</p>")
    page, contents = SourceFile(str(project / "page.html"), "text/html"), store._core.contents
    with store.derived.original(saved.version).as_file(verified=False) as original:
        for lane in (lanes.FILES, lanes.TABLES, lanes.OCR):
            extractor = store.derived.extractor.in_lane(lane)
            for target in (original, home / "new", contents.spool_folder / "new", project / "page.html"):
                with refused("storage_unavailable", "Permission denied"):
                    extractor.text(page, str(target))
            extractor.text(page, str(contents.workers_folder / "text"))
        assert original.read_bytes() == big()
    assert (contents.workers_folder / "text").read_text().strip() == "Hello"


def test_workers_go_on_after_their_folder_was_removed(store, admin):
    first, second = (put(store, admin, documents.pdf_bytes([word]), "a.pdf") for word in ("walrus", "narwhal"))
    assert "walrus" in store.reader.read(admin, first.id, ReadOptions(wait_seconds=None)).text
    shutil.rmtree(store._core.contents.workers_folder)
    assert "narwhal" in store.reader.read(admin, second.id, ReadOptions(wait_seconds=None)).text


def test_a_view_that_is_sorted_on_disk_can_be_queried(store, admin, tmp_path):
    with closing(sqlite3.connect(tmp_path / "a.db")) as database:
        database.execute(
            """CREATE VIEW v AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5000)
               SELECT i FROM n ORDER BY printf('%2000d', -i)"""
        )
    saved = put(store, admin, (tmp_path / "a.db").read_bytes(), "a.db")
    assert store.tables.query(admin, saved.id, "SELECT count(*) FROM t", wait=None).rows == [[5000]]
