"""All that Redis keeps: jobs, leases, policies and the queue. Only this package knows a key."""
