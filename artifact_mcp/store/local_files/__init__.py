"""Files on the caller's own disk: which may be named, saving them, copying artifacts out, and the end-of-turn check.

Every path that a caller gives is checked in this wing.
"""
