"""What a reader must provide, for the registries of waveform formats and of metadata, catalogues and tables."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from django.core.exceptions import ImproperlyConfigured

File = TypeVar("File")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Reader(Generic[File, Result]):
    """One file format.

    Attributes:
        name: The format's name, as the import report shows it.
        recognises: Tells quickly, from the content, whether a file is in this format.
        read: Reads the file. It raises `Refused`, naming the place and the cause, if the file cannot be used.
    """

    name: str
    recognises: Callable[[File], object]
    read: Callable[[File], Result]

    def __post_init__(self) -> None:
        if not (self.name and callable(self.recognises) and callable(self.read)):
            raise ImproperlyConfigured(f"The reader {self.name!r} needs a name, and functions to recognise and read.")


def registry(*readers: Reader[File, Result]) -> dict[str, Reader[File, Result]]:
    """The readers by name, in the order in which they are tried."""
    if repeated := [name for name, count in Counter(reader.name for reader in readers).items() if count > 1]:
        raise ImproperlyConfigured(f"Two readers are named {repeated[0]!r}.")
    return {reader.name: reader for reader in readers}
