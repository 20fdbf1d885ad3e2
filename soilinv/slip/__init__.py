"""Fault slip with depth, from a surface displacement profile."""
