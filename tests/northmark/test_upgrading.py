"""A new home gets its tables straight from the models. They must be those that the migrations make."""

import re
import sqlite3
from contextlib import closing

SEEDING_MIGRATION = """
from django.db import migrations

class Migration(migrations.Migration):
    operations = [migrations.RunSQL(["CREATE TABLE seeds (name text)", "INSERT INTO seeds VALUES ('first')"])]
"""
# Rows without the ids and times, which depend on the order of work.
ROWS = {
    "django_migrations": "SELECT app, name FROM django_migrations",
    "django_content_type": "SELECT app_label, model FROM django_content_type",
    "auth_permission": "SELECT codename, name FROM auth_permission",
    "auth_group_permissions": """
        SELECT role.name, codename FROM auth_group_permissions
        JOIN auth_group role ON role.id = group_id JOIN auth_permission allowed ON allowed.id = permission_id""",
}


def ask(home, query):
    with closing(sqlite3.connect(home / "northmark.sqlite3")) as link:
        return sorted(link.execute(query))


def contents(home):
    """Each table's columns and constraints in any order, with its rows, and each index."""
    found = {}
    for kind, name, sql in ask(home, "SELECT type, name, sql FROM sqlite_master WHERE name NOT LIKE 'sqlite_%'"):
        if kind == "table":
            parts = sorted(sql[sql.index("(") + 1 : -1].split(", "))
            found[name] = parts, ask(home, ROWS.get(name, f"SELECT * FROM {name}"))
        else:
            found[name] = re.sub(r"\s+", " ", sql)
    return found


def test_a_new_home_has_the_tables_indexes_and_rows_that_the_migrations_give(northmark, tmp_path):
    assert northmark("report").returncode == 0
    assert "Applying stations.0001" in northmark("migrate", NORTHMARK_HOME=str(tmp_path / "migrated")).stdout
    assert contents(northmark.home) == contents(tmp_path / "migrated")


def test_the_migrations_of_an_operators_own_app_are_really_run(northmark, tmp_path):
    (migrations := tmp_path / "seeded" / "migrations").mkdir(parents=True)
    (migrations / "__init__.py").touch()
    (migrations / "0001_initial.py").write_text(SEEDING_MIGRATION)
    (tmp_path / "own_settings.py").write_text("from northmark.settings import *\nINSTALLED_APPS += ['seeded']\n")
    path = f"{northmark.environment['PYTHONPATH']}:{tmp_path}"
    assert northmark("report", NORTHMARK_SETTINGS="own_settings", PYTHONPATH=path).returncode == 0
    assert ask(northmark.home, "SELECT name FROM seeds") == [("first",)]
