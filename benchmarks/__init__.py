"""Speed, memory and accuracy at full size. Each module lists its functions in `BENCHMARKS`."""
