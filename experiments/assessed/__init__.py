"""Simulated stocks beside real ones that have a published assessment."""
