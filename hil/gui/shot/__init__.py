"""The shot view: one stimulus, previewed and injected."""
