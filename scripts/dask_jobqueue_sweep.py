"""One sweep on workers that dask-jobqueue asks SLURM for.

    pip install dask-jobqueue
    python scripts/dask_jobqueue_sweep.py sweep.yaml sweep.h5

Set the queue, the account and the sizes below to suit the cluster.
"""

import sys

from dask_jobqueue import SLURMCluster
from distributed import Client

import raytrace


def main(spec, output):
    # One process a job: its threads share a grid, and the kernel does not hold Python's lock.
    with SLURMCluster(cores=8, processes=1, memory="4GB", walltime="00:30:00") as cluster:
        cluster.scale(jobs=4)
        with Client(cluster) as client:
            result = raytrace.trace(
                spec, output, store="summary", client=client, resume=True, progress=True
            )
    print(result)


if __name__ == "__main__":
    main(*sys.argv[1:])
