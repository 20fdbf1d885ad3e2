"""First-arrival picks, a module a format."""
