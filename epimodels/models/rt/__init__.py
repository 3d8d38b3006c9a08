"""R_t from surveillance data: a reverting walk with abrupt changes, seen through noisy reports."""
