"""Earthquake records, a module a format."""
