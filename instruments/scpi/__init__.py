"""Amplifiers that speak SCPI: one driver, and a profile for each model."""
