from django.apps import AppConfig


class QcConfig(AppConfig):
    name = "qc"
    verbose_name = "Quality control"

    def ready(self) -> None:
        from qc import receivers  # noqa: F401
        from qc.models.flags import KIND_LABELS
        from qc.review import roles  # noqa: F401
        from qc.rules import entries, registry

        entries.check(registry.RULES)
        KIND_LABELS.update((kind.name, kind.label) for kind in registry.kinds())
