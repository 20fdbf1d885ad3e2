"""Layer tables, PS logs and boring logs."""
