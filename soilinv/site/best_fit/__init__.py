"""The best fit: one column of the deck's layers by least squares, with linearised errors."""
