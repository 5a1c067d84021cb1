from django.apps import AppConfig

_LARGE_BLOCK_BYTES = 8 * 2**20


class ProcessingConfig(AppConfig):
    name = "processing"

    def ready(self) -> None:
        from processing import receivers  # noqa: F401
        from processing.jobs import handlers
        from processing.models import Job

        handlers.register(Job.Kind.PROCESS, "processing.pipeline.run.process")
        handlers.register(Job.Kind.SOLVE, "processing.solving.store.run_job")
        # Once glibc has freed one large block, it reuses memory for arrays up to that size instead of mapping new
        # pages for each. Otherwise much of the time of reading a record goes to page faults.
        bytes(_LARGE_BLOCK_BYTES)
