import secrets

from targetrange.store.keys import JobRef, PartRef

OWNER = "ann"


def submit(store, owner=OWNER, **options):
    return store.jobs.submit(owner, "solve", b"the request", **options).id


def claim(store, job_id, index=0, owner=OWNER, token=None):
    part = PartRef(JobRef(owner, job_id), index)
    return store.leases.claim(part, token or secrets.token_hex())


def job(store, job_id):
    return store.jobs.get(OWNER, job_id)
