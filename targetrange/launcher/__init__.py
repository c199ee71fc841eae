"""Starts, watches and stops the processes of a service: Redis, the API and the workers."""
