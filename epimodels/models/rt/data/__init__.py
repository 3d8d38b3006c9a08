"""The factory's arguments, checked."""
