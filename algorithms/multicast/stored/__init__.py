"""Stored video, asked for by chunk and passed on hop by hop. Every engine drives these same routers and clients."""
