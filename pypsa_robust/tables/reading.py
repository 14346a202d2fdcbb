"""The settings with which a file is read."""

import codecs
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PositiveInt

from pypsa_robust.support.names import Name


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"'{name}' is no text encoding. Try utf-8, cp1252 or cp1250.") from None
    return codecs.lookup(name).name


class Reading(BaseModel):
    """What to say about a file where it could be read in two ways.

    Attributes
    ----------
    sheet : str or None
        The sheet of a workbook.
    variable : str or None
        The variable of a netCDF file, or the column that names the shapes.
    encoding : str or None
        The encoding of a text file, such as `cp1250`, if it is not recognised.
    decimal : str or None
        The decimal mark, if no cell shows it.
    separator : str or None
        The character between cells, if it is no comma, semicolon, tab or bar.
    header_rows : list or None
        The numbers of the header's rows in the file. The first of them names the columns.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    sheet: Name | None = None
    variable: Name | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    decimal: Literal[".", ","] | None = None
    separator: Annotated[str, Field(pattern=r"^[\t -~]$")] | None = None
    header_rows: Annotated[tuple[PositiveInt, ...], Field(min_length=1, max_length=9)] | None = None
