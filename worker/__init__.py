"""The Celery worker: it claims one part of a job at a time, runs it and commits the outcome."""
