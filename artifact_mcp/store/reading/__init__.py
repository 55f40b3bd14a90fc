"""What a model or a person gets from a file: a page of its text, a picture, or a search across files."""
