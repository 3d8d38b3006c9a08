"""`epimodels fit rt`."""

COMMANDS: list[object] = []
