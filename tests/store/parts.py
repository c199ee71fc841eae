from store.keys import JobRef, PartRef

OWNER = "ann"


def submit(store, owner=OWNER, **options):
    return store.jobs.submit(owner, "solve", b"the request", **options).id


def claim(store, job_id, index=0, owner=OWNER):
    return store.leases.claim(PartRef(JobRef(owner, job_id), index))


def job(store, job_id):
    return store.jobs.get(OWNER, job_id)
