"""The sections of `speed.py`, and the plain fits that speed and accuracy are measured against."""
