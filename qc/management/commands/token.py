from argparse import ArgumentParser
from typing import Any

from django.contrib.auth.models import User
from django.core.management.base import BaseCommand, CommandError
from django.utils import timezone

from qc.models import Token


class Command(BaseCommand):
    help = "Make, list or revoke API tokens. A token has the rights of its user."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        create = actions.add_parser("create", help="print a new token's key, which cannot be shown again")
        create.add_argument("username")
        create.add_argument("--name", default="", help="what it is used for")
        actions.add_parser("list", help="list every token")
        actions.add_parser("revoke", help="end a token's use").add_argument("id", type=int)

    def handle(self, *args: Any, action: str, **options: Any) -> None:
        if action == "create":
            user = User.objects.filter(username=options["username"]).first()
            if user is None:
                raise CommandError(f"There is no account named {options['username']!r}.")
            self.stdout.write(Token.issue(user, options["name"][:100])[1])
        elif action == "revoke":
            if not Token.objects.filter(pk=options["id"], revoked_at=None).update(revoked_at=timezone.now()):
                raise CommandError(f"There is no token {options['id']} in use. See `northmark token list`.")
        else:
            for token in Token.objects.select_related("user"):
                used = f"last used {token.used_at:%Y-%m-%d}" if token.used_at else "never used"
                self.stdout.write(f"{token.pk}\t{token.user}\t{token.name}\t{'revoked' if token.revoked_at else used}")
