"""What all our nodes share: a format version, and attributes that show as properties."""

from typing import Any, ClassVar

import numpy as np
from aiida import orm

from aiida_crystmatch.errors import FormatError


def attribute(name: str, doc: str) -> Any:
    """A read-only property for an attribute; None if the node lacks it."""
    return property(lambda node: node.base.attributes.get(name, None), doc=doc)


class VersionedData(orm.ArrayData):
    """A node with a `format_version`. A change of what a class stores raises its version and keeps reading the old."""

    FORMAT_VERSION: ClassVar[int] = 1

    format_version = attribute("format_version", "The version of the stored layout.")

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.base.attributes.set("format_version", self.FORMAT_VERSION)

    def check_format(self) -> None:
        """Refuse a node that a later release wrote."""
        if self.format_version > self.FORMAT_VERSION:
            raise FormatError(
                f"node {self.pk} has format version {self.format_version}, and this release reads up to "
                f"{self.FORMAT_VERSION}; upgrade aiida-crystmatch."
            )

    def read_array(self, name: str) -> np.ndarray:
        """As `get_array`, but the node keeps no copy in memory."""
        self.check_format()
        array = self.get_array(name)
        self.clear_internal_cache()
        return array
