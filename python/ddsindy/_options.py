"""Keywords, checked and handed to the library's options."""
import enum
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from ._errors import OptionError

Choice = TypeVar("Choice")
Name = str | int
Names = Name | Iterable[Name]


def names_of(names: Names | None) -> list[str]:
    """A single string is split at its commas, as on the command line."""
    if names is None:
        return []
    if not isinstance(names, Iterable):
        return [str(names)]
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else [str(name) for name in names]


def chosen(keyword: str, value: str, choices: Mapping[str, Choice] | type[enum.Enum]) -> Any:
    named = choices if isinstance(choices, Mapping) else choices.__members__
    key = str(value).replace("-", "_").replace("+", "_")
    if key not in named:
        raise OptionError(f"{keyword}: {value!r} is not one of {', '.join(named)}")
    return named[key]


def filled(options: Any, **values: Any) -> Any:
    """`options` with those fields set whose values are not None."""
    for keyword, value in values.items():
        if value is None:
            continue
        try:
            setattr(options, keyword, value.item() if isinstance(value, np.generic) else value)
        except TypeError:
            raise OptionError(f"{keyword} cannot be {value!r}: it has the wrong type, or is out of range") from None
    return options
