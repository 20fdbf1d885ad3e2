"""The site commands' summaries, tables and figures."""
