from django.apps import AppConfig


class QcConfig(AppConfig):
    name = "qc"
    verbose_name = "Quality control"

    def ready(self) -> None:
        from qc import receivers  # noqa: F401
        from qc.review import roles  # noqa: F401
