import duckdb

from tests import documents
from tests.store.helpers import put, refused, user


def test_sheets_are_chosen_named_and_described(store, admin):
    sheets = {"Empty": [], "Sales": [["Report"], ["k", "n"], ["a", 0.15], ["b", 2]], "T": [["k"], ["a"]]}
    saved = put(store, admin, documents.xlsx_bytes(sheets), "a.xlsx")
    described = store.tables.query(admin, saved.id)
    assert [(each.name, each.other_name, each.row_count) for each in described.tables] == [
        ("t", "Sales", 2),
        ("t_T", None, 1),
    ]
    assert (described.tables[0].columns[0], described.tables[0].rows[0]) == (("k", "VARCHAR"), ["a", 0.15])
    result = store.tables.query(admin, saved.id, "SELECT sum(n) FROM t")
    assert result.rows == [[2.15]]
    assert all(part in result.notices[0] for part in ("row 1 ('Report')", "also has 'T'"))
    assert store.tables.query(admin, saved.id, "FROM t JOIN sales USING (k)", sheet="3").rows == [["a", 0.15]]
    with refused("invalid_argument", "'Sales', 'T'"):
        store.tables.query(admin, saved.id, "FROM t", sheet="Costs")


def test_parquet_is_joined_and_every_file_is_checked_for_access(store, admin, tmp_path):
    duckdb.sql("SELECT range AS n FROM range(50000)").write_parquet(str(tmp_path / "a.parquet"))
    numbers = put(store, admin, (tmp_path / "a.parquet").read_bytes(), "a.parquet")
    bens = put(store, user("ben"), "n\n7\n", "a.csv")
    assert store.tables.query(
        admin, bens.id, "SELECT count(*) FROM t2 WHERE n < (FROM t)", others=[numbers.id]
    ).rows == [[7]]
    with refused("not_found"):
        store.tables.query(user("ben"), bens.id, "FROM t2", others=[numbers.id])


def test_a_failed_sum_names_the_value_that_kept_its_column_text(store, admin):
    saved = put(store, admin, "k,n\na,1\nb,tbd\nc,3\n", "a.csv")
    with refused("invalid_argument", "'n' stays text", "'tbd'"):
        store.tables.query(admin, saved.id, "SELECT sum(n) FROM t")


def test_damaged_tables_are_loaded_again_and_a_purge_removes_them(store, admin):
    saved = put(store, admin, "n\n7\n", "a.csv")
    store.tables.query(admin, saved.id)
    with store._core.catalog.write("default") as transaction:
        transaction.execute("UPDATE blobs SET data = :data WHERE size > 100", data=b"PAR1")
    assert store.tables.query(admin, saved.id, "FROM t").rows == [[7]]
    store.lifecycle.purge(admin, saved.id)
    with store._core.catalog.read() as transaction:
        assert not transaction.value("SELECT COUNT(*) FROM blobs")
