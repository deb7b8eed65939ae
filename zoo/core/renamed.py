"""Keep the protocol's first names working, for classes that define them and for those that call them."""

from typing import ClassVar


class Renamed:
    """A class whose members each answer to an old name and to a new one."""

    _old_names: ClassVar[dict[str, str]] = {}

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        members = vars(cls)
        for old, new in cls._old_names.items():
            if old in members:
                setattr(cls, new, members[old])
            elif new in members and not getattr(members[new], "__isabstractmethod__", False):
                setattr(cls, old, members[new])
