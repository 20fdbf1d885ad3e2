"""The soil column: its response, and its properties from observed spectra."""
