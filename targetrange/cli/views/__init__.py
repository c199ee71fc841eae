"""The service's answers, laid out for people."""
