"""Many independent fits, on any executor, kept on disk as they end and never done twice."""
