"""Microsoft's documents and decks, and RTF."""
