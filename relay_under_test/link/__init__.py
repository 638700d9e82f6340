"""The serial protocol between a host and the firmware, and its client."""
