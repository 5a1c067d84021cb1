from collections.abc import Sequence
from typing import TypeVar

Item = TypeVar("Item")


def batches(items: Sequence[Item], size: int = 500) -> list[Sequence[Item]]:
    """The default keeps a query well inside SQLite's limit on parameters."""
    return [items[first : first + size] for first in range(0, len(items), size)]
