"""What an edited dynamic model keeps of the family."""

from typing import ClassVar

from zoo.editing.adapter import Adapter


class DynamicAdapter(Adapter):
    """The transform."""

    time_dims: ClassVar = ("time", "observed_time")
    walk: ClassVar = "omega"
