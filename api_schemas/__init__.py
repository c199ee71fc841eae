"""The wire contract: every request and answer, as pydantic models."""
