"""Speed, accuracy and memory, beside Orekit: `python -m benchmarks --help`."""
