"""From bytes to decks, tables and arrays."""
