"""The one engine for all that is made from a version and can be made again, such as its text or its search entries.

- A *kind* says what it needs and how it is made. `derivation.py` defines kinds, `kinds/` has a file for each, and
  `registry.py` lists them.
- A *record* is one kept result of a kind. Only `records.py` writes them.
- A *job* says that a kind has yet to catch up with an artifact. `queue.py` holds them.
- `scheduler.py` makes records for callers who wait, and runs the jobs.

The engine is given versions that a caller may already read, so it checks no access.
"""
