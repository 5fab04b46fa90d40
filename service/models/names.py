"""What a model may be called, and the four ways of referring to one."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from service.database.tables import ID

NAME = re.compile("[A-Za-z0-9][A-Za-z0-9._-]{0,99}")
REFERENCE = re.compile(
    f"(?P<name>{NAME.pattern})(?::(?P<version>[1-9][0-9]{{0,8}})|@(?P<alias>{NAME.pattern}))?"
)


def _check(name: str) -> str:
    if not NAME.fullmatch(name):
        raise ValueError(
            "use up to 100 letters, digits, dots, hyphens and underscores, "
            "and begin with a letter or digit"
        )
    if ID.fullmatch(name):
        raise ValueError("32 hexadecimal digits would be taken for an id")
    return name


Name = Annotated[
    str, AfterValidator(_check), Field(json_schema_extra={"pattern": f"^{NAME.pattern}$"})
]
