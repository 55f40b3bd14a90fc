"""The one pool of confined processes, in which files are parsed, queried and rendered.

A *worker* is such a process. A *lane* is a sort of work, with a limit on how many workers may do it at once.
"""
