"""Rows and columns: workbooks, and CSV with its relatives."""
