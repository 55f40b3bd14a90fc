"""Files that are text already: prose, code, JSON and notebooks."""
