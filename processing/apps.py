from django.apps import AppConfig


class ProcessingConfig(AppConfig):
    name = "processing"

    def ready(self) -> None:
        from processing import receivers  # noqa: F401
        from processing.jobs import handlers
        from processing.models import Job

        handlers.register(Job.Kind.PROCESS, "processing.pipeline.run.process")
        handlers.register(Job.Kind.SOLVE, "processing.solving.store.run_job")
