"""Tables for SQL. `loading.py` turns a file's tables into typed Parquet, once; `sql.py` answers queries on that."""
