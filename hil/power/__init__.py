"""Faults, current transformers and their solver."""
