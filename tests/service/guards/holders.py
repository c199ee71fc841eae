"""The keys and limits of this package's services."""

KEYS = {
    "alice": "3f9c1d7e5b2a48c6a1e0",
    "bob": "8d2b6f0a4c9e17d35b7f",
    "default": "c41e9a7b03d58f26e9b4",
    "bare": "71a5d3c9f8e2b0461c8d",
}
TIGHT_OWNERS = ("hasty", "eager", "bulky")
TIGHT_LIMITS = {
    "max_requests_per_minute": 30,
    "max_queued_jobs": 1,
    "max_batch_states": 3,
    "max_body_values": 500,
    "max_import_bytes": 2**21,
    "max_job_parts": 4,
    "max_aliases_per_owner": 1,
}
START = {"step": 0, "wealth": 1.0}


def imported(api, file):
    response = api.post("/v1/policies/import", content=file)
    assert response.status_code == 201, response.text
    return response.json()["id"]
