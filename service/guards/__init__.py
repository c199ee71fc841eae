"""All that a request passes before its route: keys, rate, sizes and limits."""
