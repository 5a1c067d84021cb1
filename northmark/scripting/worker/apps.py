from django.apps import AppConfig


class WorkerConfig(AppConfig):
    """Teaches `ingest` the files in which `orient` hands over ObsPy traces."""

    name = "northmark.scripting.worker"

    def ready(self) -> None:
        from northmark.scripting import trace_files
        from processing.intake.readers import waveforms
        from processing.intake.readers.registry import READERS, Channels
        from stations.importing.readers.formats import Reader
        from stations.importing.readers.source import Source

        reader: Reader[Source, Channels] = Reader(
            "ObsPy trace",
            lambda file: file.content.startswith(trace_files.SIGNATURE),
            lambda file: waveforms.from_obspy(trace_files.decode(file.content), file.name, file.notes),
        )
        # It goes first, since some formats are known only by guessing.
        others = dict(READERS)
        READERS.clear()
        READERS.update({reader.name: reader, **others})
