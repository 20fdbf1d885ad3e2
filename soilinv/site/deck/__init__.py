"""The keys of a site deck."""
