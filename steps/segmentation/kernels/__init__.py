"""The moves and weights of segmentations, compiled."""
