"""A stock with ages and lengths, built from its life history."""
