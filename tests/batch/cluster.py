"""A Dask cluster that nothing outside this machine can reach."""

from distributed import LocalCluster


def local_cluster(n_workers, **options):
    # Dask serves a health check even with no dashboard, so that is bound to loopback too.
    return LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **options,
    )
