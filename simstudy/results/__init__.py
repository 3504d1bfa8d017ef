"""Storing results, reading them back and summarising them."""
