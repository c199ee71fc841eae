"""What holds for every way of investing: a period, payoffs and the benchmark, written once."""
