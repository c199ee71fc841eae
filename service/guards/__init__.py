"""The checks that a request passes before its route: keys, rate and sizes."""
