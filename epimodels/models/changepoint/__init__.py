"""The phases of an epidemic from cumulative cases: how many, since when, and R0 in each."""
