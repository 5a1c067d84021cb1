from itertools import permutations

import pytest
from django.db import transaction


@pytest.fixture
def in_every_order(db):
    """Take steps in every order, each time from an empty database, and return the one result that all must give."""

    def run(steps, result):
        results = []
        for order in permutations(steps):
            with transaction.atomic():
                for step in order:
                    step()
                results.append(result())
                transaction.set_rollback(True)
        for other in results[1:]:
            assert other == results[0]
        return results[0]

    return run
