"""The REST listing of the index of large miniSEED files."""

from processing.models.imports import FileBlock
from stations.api.listing import Listing


class FileBlocks(Listing):
    """The byte ranges of large miniSEED files, with the channels and the times that each holds."""

    model = FileBlock
    fields = "file offset end_offset start_s end_s channels"
    filters = "file"
