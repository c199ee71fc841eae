"""A solved policy: states in, allocations out, and the form in which it is stored."""
