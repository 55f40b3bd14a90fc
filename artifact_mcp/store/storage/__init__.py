"""Where things are kept: rows in a catalog, bytes in a blob store, content by its hash, and the local disk.

The bottom wing. It knows nothing of callers or of what they may do.
"""
