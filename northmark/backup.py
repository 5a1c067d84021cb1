"""The database and the files in one zip archive, which either database engine can load.

    manifest.json           the format version, and the migrations that the rows belong to
    tables/APP.MODEL.jsonl  a line of column names, then a line for each row
    files/NAME              what the file store holds under NAME

A restore builds the schema that the manifest names, loads the rows, and then migrates. So a backup from an earlier
release needs no code of its own.
"""

import base64
import json
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

from django.apps import apps
from django.core.files import File
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.core.management.color import no_style
from django.core.management.commands import migrate
from django.db import DataError, IntegrityError, connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.models import FileField, Model
from django.utils import timezone

from northmark import __version__, upgrading
from stations.errors import Refused

FORMAT_VERSION = 1
# Sign-in sessions and failed attempts mean nothing on another machine.
_LEFT_OUT = {"sessions", "axes"}
# Rows in these are an operator's work. All that a bare `migrate` fills may be replaced.
_SIGNS_OF_USE = ("auth.User", "stations.Network", "stations.Event", "processing.WaveformFile", "processing.ImportRun")
_BATCH = 2000


@dataclass(frozen=True)
class Contents:
    rows: int
    files: int


def write_backup(path: Path) -> Contents:
    """Safe while northmark runs. The file appears only once it is whole."""
    draft = path.with_name(f"{path.name}.partial")
    try:
        draft.touch(mode=0o600)
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
            with _snapshot():
                rows = sum(_write_table(archive, model) for model in _models(apps))
                names = sorted(set(_file_names()))
                migrations = sorted(MigrationExecutor(connection).loader.graph.leaf_nodes())
            for name in names:
                with default_storage.open(name) as stored, archive.open(f"files/{name}", "w", force_zip64=True) as copy:
                    shutil.copyfileobj(stored, copy)
            manifest = {"format": FORMAT_VERSION, "northmark": __version__, "migrations": migrations}
            archive.writestr("manifest.json", json.dumps(manifest | {"made": timezone.now().isoformat()}))
        draft.replace(path)
    except OSError as error:
        raise Refused(f"{error.filename or path}: {error.strerror}") from error
    finally:
        if draft.exists():
            draft.unlink()
    return Contents(rows, len(names))


def restore_backup(path: Path) -> Contents:
    """Load a backup into an installation that holds nothing yet. If it fails, no row of it is kept."""
    try:
        with zipfile.ZipFile(path) as archive:
            state = _build_schema(json.loads(archive.read("manifest.json")))
            files = [entry for entry in archive.infolist() if entry.filename.startswith("files/")]
            for entry in files:
                _restore_file(archive, entry)
            rows = _load_tables(archive, state)
    except OSError as error:
        raise Refused(f"{error.filename or path}: {error.strerror}") from error
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, DataError, IntegrityError) as error:
        raise Refused(f"{path}: not a whole northmark backup ({error})") from error
    # Django's own command makes no copy of the database first, which the backup already is.
    call_command(migrate.Command(), interactive=False, verbosity=0)
    return Contents(rows, len(files))


def _models(registry: Any) -> list[type[Model]]:
    models = registry.get_models(include_auto_created=True)
    return [model for model in models if not model._meta.proxy and model._meta.app_label not in _LEFT_OUT]


@contextmanager
def _snapshot() -> Iterator[None]:
    """One view of the database that holds up no writer."""
    with connection.cursor() as cursor:
        cursor.execute("BEGIN" if connection.vendor == "sqlite" else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        try:
            yield
        finally:
            cursor.execute("ROLLBACK")


def _write_table(archive: zipfile.ZipFile, model: type[Model]) -> int:
    columns = [field.attname for field in model._meta.concrete_fields]
    count = 0
    with archive.open(f"tables/{model._meta.label_lower}.jsonl", "w", force_zip64=True) as table:
        table.write(json.dumps(columns).encode() + b"\n")
        for row in model._base_manager.order_by("pk").values_list(*columns).iterator(_BATCH):
            table.write(json.dumps(row, default=_encode).encode() + b"\n")
            count += 1
    return count


def _encode(value: object) -> str:
    # Django's own encoder cuts times to milliseconds, which would move the edges of epochs.
    if isinstance(value, date):
        return value.isoformat()
    return base64.b64encode(value).decode() if isinstance(value, bytes | memoryview) else str(value)


def _file_names() -> Iterator[str]:
    for model in _models(apps):
        for field in model._meta.concrete_fields:
            if isinstance(field, FileField):
                yield from filter(None, model._base_manager.values_list(field.name, flat=True))


def _build_schema(manifest: dict[str, Any]) -> Any:
    """Bring the database to the backup's migrations, and return the models as they were then."""
    executor = MigrationExecutor(connection)
    targets = [(app, name) for app, name in manifest["migrations"] if app not in _LEFT_OUT]
    if manifest["format"] > FORMAT_VERSION or not all(target in executor.loader.graph for target in targets):
        raise Refused(f"This backup was made by northmark {manifest['northmark']}. Upgrade before restoring it.")
    tables = connection.introspection.table_names()
    for model in map(apps.get_model, _SIGNS_OF_USE):
        if model._meta.db_table in tables and model._base_manager.exists():
            raise Refused("This installation already holds data. Restore into a new home or an empty database.")
    is_current = set(targets) == {node for node in executor.loader.graph.leaf_nodes() if node[0] not in _LEFT_OUT}
    if not (is_current and upgrading.create_tables(connection)):
        for target in targets:  # One at a time, since some may lie ahead and some behind.
            MigrationExecutor(connection).migrate([target])
    return executor.loader.project_state(targets).apps


def _restore_file(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
    name = entry.filename.removeprefix("files/")
    # Names are content hashes, so a file of the right size is the right file, as when only the database moves.
    if default_storage.exists(name):
        if default_storage.size(name) == entry.file_size:
            return
        default_storage.delete(name)
    with archive.open(entry) as content:
        try:
            default_storage.save(name, File(content))
        except Exception:
            default_storage.delete(name)
            raise


def _load_tables(archive: zipfile.ZipFile, registry: Any) -> int:
    models = _models(registry)
    quote = connection.ops.quote_name
    count = 0
    with transaction.atomic(), connection.cursor() as cursor:
        for model in models:
            cursor.execute(f"DELETE FROM {quote(model._meta.db_table)}")
        for model in models:
            with archive.open(f"tables/{model._meta.label_lower}.jsonl") as table:
                by_name = {field.attname: field for field in model._meta.concrete_fields}
                fields = [by_name[name] for name in json.loads(table.readline())]
                columns, marks = ", ".join(quote(str(one.column)) for one in fields), ", ".join(["%s"] * len(fields))
                while lines := list(islice(table, _BATCH)):
                    rows = [list(map(_decode, fields, json.loads(line))) for line in lines]
                    cursor.executemany(f"INSERT INTO {quote(model._meta.db_table)} ({columns}) VALUES ({marks})", rows)
                    count += len(rows)
        for statement in connection.ops.sequence_reset_sql(no_style(), models):
            cursor.execute(statement)
    return count


def _decode(field: Any, value: object) -> Any:
    return None if value is None else field.get_db_prep_save(field.to_python(value), connection)
