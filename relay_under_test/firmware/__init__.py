"""The relay in C, and the means to build it."""
