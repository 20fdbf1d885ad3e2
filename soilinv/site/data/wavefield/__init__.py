"""The kinds `shots` and `array`: raw records, fitted by their coherencies with no picking."""
