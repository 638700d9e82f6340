"""Procedures, the runner and its events."""
