"""The factory's arguments, checked and laid out as arrays."""
