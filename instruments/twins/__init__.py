"""Simulated instruments that behave as the real ones do."""
