"""Bytes to CSI, networks and start vectors. Formats are known by their content."""

from cellswap_service.formats.network import read_network
from cellswap_service.formats.start import parse_start
from cellswap_service.formats.upload import SlotCsi, Upload, decode

__all__ = ["SlotCsi", "Upload", "decode", "parse_start", "read_network"]
