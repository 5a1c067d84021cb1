"""The names that other programs use. At a release, keep them with:

northmark shell --no-imports -c "from tests.released.interface import names; print(*names(), sep='\\n')"
"""

import argparse

from django.core.management import get_commands, load_command_class
from django.core.management.base import BaseCommand
from drf_spectacular.generators import SchemaGenerator


def names():
    """One line for each command, route and kind of JSON object: its name, a colon, and its options or fields."""
    djangos = {word for action in BaseCommand().create_parser("", "")._actions for word in action.option_strings}
    for command, app in sorted(get_commands().items()):
        if app in ("northmark", "qc", "processing", "stations"):
            yield from _options(command, load_command_class(app, command).create_parser("", command), djangos)
    schema = SchemaGenerator().get_schema(public=True)
    for path, operations in sorted(schema["paths"].items()):
        for verb, operation in operations.items():
            yield f"{verb.upper()} {path}: {' '.join(one['name'] for one in operation.get('parameters', []))}".strip()
    for name, shape in sorted(schema["components"]["schemas"].items()):
        if not name.startswith("Paginated"):
            yield f"{name}: {' '.join(map(str, shape.get('properties') or shape.get('enum', [])))}".strip()


def _options(name, parser, left_out):
    words = []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                yield from _options(f"{name} {word}", inner, left_out)
        elif action.help != argparse.SUPPRESS and not left_out & set(action.option_strings):
            words += [*action.option_strings, *map(str, action.choices or ())]
    yield f"northmark {name}: {' '.join(words)}".strip()
