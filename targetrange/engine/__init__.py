"""The mathematics: no HTTP, no Redis, no Celery, no files."""
