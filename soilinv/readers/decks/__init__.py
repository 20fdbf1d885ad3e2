"""From YAML to a checked deck."""
