"""Multicast at rates too high for packets: flows of fluid, under the real pricing and the real players."""
