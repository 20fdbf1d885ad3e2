"""The ensemble: many finely layered columns that fit the data, whose spread is the error."""
