"""The operator's window: a thin front on the runner."""
