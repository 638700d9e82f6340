"""Ideal references, and the measurements taken against them."""
