"""Whether to believe a sample: a chi-square gate, a test of what it rejects, and of repeats."""
