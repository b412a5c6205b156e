"""The options that say how a sensor is built. Every command that reads recordings takes them."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer


def _option(metavar: str, text: str) -> Any:
    return Annotated[str | None, typer.Option(metavar=metavar, help=text)]


_OPTIONS = {
    "axes": _option("X,Y,Z", "Which of the file's axes become x, y and z, such as --axes=y,-x,z."),
    "gyr_axes": _option("X,Y,Z", "The same for the gyroscope alone."),
    "acc_axes": _option("X,Y,Z", "The same for the accelerometer alone."),
    "mag_axes": _option("X,Y,Z", "The same for the magnetometer alone, such as --mag-axes=y,x,-z."),
    "gyr_scale": _option("FACTOR", "Multiply the gyroscope's values by this, such as 0.5, or 1/131 for counts."),
    "acc_scale": _option("FACTOR", "Multiply the accelerometer's values by this, such as 1/16384 for counts."),
    "mag_offset": _option("X,Y,Z", "Take this hard iron off the magnetometer's values, in µT."),
}


def with_corrections(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command those options, in place of its keyword `corrections`, which then gets the ones that were used."""
    signature = inspect.signature(command)
    own = [each for each in signature.parameters.values() if each.name != "corrections"]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in _OPTIONS.items()
    ]

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {name: value for name in _OPTIONS if (value := arguments.pop(name)) is not None}
        command(**arguments, corrections=given)

    with_options.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]
    with_options.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
    return with_options
