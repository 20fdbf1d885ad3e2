"""Least squares, global search, covariance and damping criteria. No geophysics."""
