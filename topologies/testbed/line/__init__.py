"""The delay line's inner loop, in C."""
