"""Looking after a store: clean-up, check, copy and backup, and the thread that does what no caller waits for.

The top wing. It may use every other one, and none uses it.
"""
