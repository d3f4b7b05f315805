"""The evaluation of Zhong, Wang, Xu, Yang and Muntean (2023): rate control for layered multicast."""

NAMES = {
    "h-dda": "H-DDA",
    "havs": "HAVS",
    "bola": "BOLA",
    "shared-prices": "Shared prices (corrected)",
    "dda": "DDA",
}
"""The policies' names in figures and tables."""
