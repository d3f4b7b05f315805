"""Carries out the userspace switch's rules in the kernel, as a network card would. See docs/architecture.md."""
