"""What is made from a version and can be made again: its text, summary and thumbnail, and views of that text.

It is given versions that a caller may already read, so it checks no access.
"""
