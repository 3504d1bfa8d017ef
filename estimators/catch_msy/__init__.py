"""Catch-MSY (Martell & Froese 2013): the Schaefer stocks that could have supplied the catches."""
