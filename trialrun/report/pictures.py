"""The size of the report's pictures."""

import struct

DPI = 170
WIDTH = 6.7
"""Inches between the margins of a page."""


def size_in_inches(png: bytes) -> tuple[float, float]:
    width, height = struct.unpack(">II", png[16:24])
    return width / DPI, height / DPI
