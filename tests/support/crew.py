"""An API with workers that come and go."""


class Crew:
    """An API, and workers that tests hand on to each other, since one takes seconds to start."""

    def __init__(self, deployment):
        self._deployment, self._workers = deployment, []
        self.api = deployment.launch("serve", "--no-worker")

    def workers(self, count, **settings):
        """Exactly this many live workers, all with these settings."""
        live = [(own, worker) for own, worker in self._workers if worker.popen.poll() is None]
        kept = [worker for own, worker in live if own == settings][:count]
        for _, worker in live:
            if worker not in kept:
                worker.stop()
        kept += [self._deployment.launch("worker", **settings) for _ in range(count - len(kept))]
        self._workers = [(settings, worker.ready()) for worker in kept]
        return kept
