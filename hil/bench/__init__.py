"""The bench file, its wiring and limits, and firing a shot."""
