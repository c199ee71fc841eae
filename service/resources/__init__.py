"""What one API process keeps for all its requests."""
