"""Running fits on the Dask cluster behind joblib's "dask" backend.

The backend itself would send the data again for every rung, and could not recover it after the
loss of a worker. A worker plugin reaches each worker once, including those that join later.
"""

import uuid
from collections.abc import Generator, Iterator
from itertools import islice
from typing import Any, Self

import sklearn
from distributed import KilledWorker, WorkerPlugin, as_completed, get_worker

from sksearch._compat import cloudpickle
from sksearch._execution.job import Job
from sksearch._execution.messages import Reply, Task
from sksearch._execution.workers.pool import reply_to_death


class _JobPlugin(WorkerPlugin):
    """Carries the job as bytes, so that the scheduler needs none of the user's libraries."""

    def __init__(self, job: Job) -> None:
        self._payload = cloudpickle.dumps((job, sklearn.get_config()))

    def setup(self, worker: Any) -> None:
        self.job, self.config = cloudpickle.loads(self._payload)
        del self._payload


def _run_task(plugin_name: str, task: bytes) -> list[Reply]:
    plugin = get_worker().plugins[plugin_name]
    with sklearn.config_context(**plugin.config):
        return plugin.job.run([cloudpickle.loads(task)])


class DaskPool:
    def __init__(self, job: Job, backend: Any, n_workers: int) -> None:
        self.n_workers = n_workers
        self._job, self._backend, self._client = job, backend, backend.client
        self._name = f"sksearch-{uuid.uuid4().hex}"

    def __enter__(self) -> Self:
        self._client.register_plugin(_JobPlugin(self._job), name=self._name)
        return self

    def __exit__(self, *_: object) -> None:
        self._client.unregister_worker_plugin(self._name)

    def run(self, tasks: Iterator[Task], n_tasks: int) -> Iterator[Reply]:
        # Inside a worker, as in nested cross-validation, waiting must not hold up a thread.
        with self._backend.retrieval_context():
            suspects = yield from self._stream(tasks)
            # Dask also blames the tasks that ran beside the culprit; alone, only it dies again.
            for suspect, _ in suspects:
                for task, error in (yield from self._stream(iter([suspect]))):
                    yield reply_to_death(self._job, task, error)

    def _stream(self, tasks: Iterator[Task]) -> Generator[Reply, None, list[tuple[Task, Any]]]:
        """Yield replies, and return the tasks that Dask gave up on because workers died."""
        under_way: dict[Any, Task] = {}
        finished = as_completed(loop=self._client.loop)
        killed = []

        def submit(n: int) -> None:
            for task in islice(tasks, n):
                options = {"key": f"sksearch-{uuid.uuid4().hex}", **self._backend.submit_kwargs}
                # As bytes, so that Dask does not look for tasks of its own inside the values.
                payload = cloudpickle.dumps(task)
                future = self._client.submit(_run_task, self._name, payload, **options)
                under_way[future] = task
                finished.add(future)

        try:
            submit(2 * self.n_workers)
            for future in finished:
                task = under_way.pop(future)
                submit(1)
                try:
                    yield from future.result()
                except KilledWorker as error:
                    killed.append((task, error))
        finally:
            self._client.cancel(list(under_way))
        return killed
