"""What models are given: series, reporting intervals, delays and scenarios."""
