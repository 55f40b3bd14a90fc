"""Artifacts and their versions: saving, binding, listing, fetching exact bytes, deleting, and the events that follow.

Nothing here looks at what a file says. That is for `derived` and `reading`.
"""
