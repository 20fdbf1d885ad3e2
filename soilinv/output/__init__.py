"""From reports to terminal tables, result directories and figures."""
