from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from northmark.backup import restore_backup
from stations.errors import Refused


class Command(BaseCommand):
    help = "Load a backup into a new home or an empty database, of either kind."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, help="an archive written by `northmark backup`")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            contents = restore_backup(file)
        except Refused as refusal:
            raise CommandError(refusal) from None
        self.stderr.write(f"Restored {contents.rows} rows and {contents.files} files.", style_func=str)
