"""A household's week, as each cache would live through it."""
