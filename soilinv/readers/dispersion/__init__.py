"""Dispersion curves, from a table, dinver, gpdc, swprepost, MASWavesPy, SURF96 or sdpegn96."""
