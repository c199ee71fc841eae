"""Sweeps, searches, backtests and stress tests: the work that repeats a solve or a simulation."""
