"""A file on its way through the readers of metadata, catalogues and tables."""

from dataclasses import dataclass, field
from functools import cached_property

from stations.importing.readers import markup
from stations.importing.readers.text import decoded, head_of


@dataclass
class Source:
    """A file's name and content, with the views of it that several readers need, each worked out once."""

    name: str
    content: bytes
    notes: list[str] = field(default_factory=list)  # A reader adds what the import report should tell the operator.

    @cached_property
    def head(self) -> str:
        """The first 16 kB as text, which is enough to recognise most formats."""
        return head_of(self.content)

    @cached_property
    def text(self) -> str:
        """The whole file as text, in whatever encoding it was saved, with Unix line ends."""
        return decoded(self.content)

    @cached_property
    def xml_root(self) -> str | None:
        """The name of the root element, or None if the file is not XML."""
        return markup.root_name(self.head)
