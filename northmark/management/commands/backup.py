from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from northmark.backup import write_backup
from stations.errors import Refused


class Command(BaseCommand):
    help = "Save the database and the files in one archive. northmark may keep running."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, nargs="?", help="the archive to write")
        parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="the same, spelled as for `export`")

    def handle(self, *args: Any, file: Path | None, output: Path | None, **options: Any) -> None:
        path = file or output
        if path is None or (file and output):
            raise CommandError("Name one file to write.", returncode=2)
        try:
            contents = write_backup(path)
        except Refused as refusal:
            raise CommandError(f"No backup was made. {refusal}") from None
        self.stderr.write(f"Saved {contents.rows} rows and {contents.files} files in {path}.", style_func=str)
