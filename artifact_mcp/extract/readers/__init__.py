"""A module per format, in families, imported only inside the worker.

Every reader has `extract(job: Job, out: Output) -> None`. It may also have:

- `summarize(job) -> dict`, when the outline of its text is not the best summary;
- `album(job)`, a context manager for an `Album`, when the format can be shown;
- `recognize(job, page, recognizer, out)`, when its pages may need OCR;
- `tables(job, max_rows) -> list[Table]`.
"""
