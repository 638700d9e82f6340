"""Phasors, relay elements and the relay model."""
