"""DAQ and amplifier: a Protocol each, and their simulated twins."""
