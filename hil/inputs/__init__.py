"""Reading what users write: text, TOML and validated values."""
