"""Saturation compensators, one method a file, behind one interface."""
