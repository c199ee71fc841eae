"""The REST API: it checks requests, queues jobs and answers from stored policies."""
