"""Hardware-in-the-loop test bench for protective relays."""
