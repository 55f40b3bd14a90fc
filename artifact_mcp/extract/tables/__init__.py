"""Tables for SQL. `loading.py` turns a file's tables into typed Parquet, once; `sql.py` answers queries on that.

Loading goes through these steps:

1. `sources.py` gives the rows of each table in the file, as text.
2. `header.py` finds the column names among the first rows.
3. `body.py` writes the rows below them to a scratch file, and notes those that may not be data. Meanwhile `columns.py`
   learns which of the forms of `values.py` the cells of each column have.
4. `suspects.py` decides which of the noted rows are totals or notes.
5. `conversions.py` chooses each column's type, and DuckDB converts the scratch file.
"""
