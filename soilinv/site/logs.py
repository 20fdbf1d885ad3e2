"""Layers from a layer table, a PS log or a boring log."""

from pathlib import Path

from soilinv.readers.layers import LayerRow, read_layers


def layer_rows(path: Path) -> list[LayerRow]:
    """The layers in a file, top down, under the deck's keys."""
    return read_layers(path)
