"""The kinds of value in params.yaml, and how a wrong one is explained."""

import difflib
from collections.abc import Collection
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from lsalsa.errors import InputError
from lsalsa.names import check_name

T = TypeVar("T")


def _distinct(values: list[Any]) -> list[Any]:
    if len({str(value).casefold() for value in values}) < len(values):
        raise ValueError(f"{values} repeats a value; list each once")
    return values


Name = Annotated[str, AfterValidator(lambda name: check_name(name, "anything here"))]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Count = Annotated[int, Field(gt=0)]
Depth = Annotated[int, Field(gt=0, le=100_000)]
Distinct = Annotated[list[T], AfterValidator(_distinct)]
Some = Annotated[list[T], Field(min_length=1), AfterValidator(_distinct)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, defer_build=True, revalidate_instances="always"
    )

    @model_validator(mode="before")
    @classmethod
    def _suggest(cls, given: Any) -> Any:
        return known_keys(given, cls.model_fields)


def known_keys(given: Any, names: Collection[str]) -> Any:
    for key in given if isinstance(given, dict) else ():
        if key not in names:
            close = difflib.get_close_matches(str(key), names, n=1)
            hint = f"did you mean {close[0]}?" if close else f"use {', '.join(names)}"
            raise _UnknownKeyError(str(key), hint)
    return given


class _UnknownKeyError(ValueError):
    def __init__(self, key: str, hint: str) -> None:
        super().__init__(f"there is no such key; {hint}")
        self.key = key


def invalid(faults: list[str]) -> InputError:
    return InputError("params.yaml needs mending:" + "".join(f"\n  {fault}" for fault in faults))


def explain(fault: Any, content: Any) -> str:
    # Pydantic's path also names the member of a union; keep the parts that are in the file.
    keys = []
    for part in fault["loc"]:
        if isinstance(content, dict | list) and (
            isinstance(content, dict) or isinstance(part, int)
        ):
            keys.append(str(part))
            content = content.get(part) if isinstance(content, dict) else content[part]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, _UnknownKeyError):
        keys.append(cause.key)
    if fault["type"] == "missing":
        cause = "this key is missing; add it"
    path = ".".join(key for key in keys if key != "[key]") or "the file"
    cause = cause or f"{fault['msg'][0].lower()}{fault['msg'][1:]}, not {fault['input']!r}"
    return f"{path}: {cause}"
