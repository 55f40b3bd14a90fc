"""The confined processes in which files are parsed, queried and rendered."""
