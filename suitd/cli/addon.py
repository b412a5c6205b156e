"""`suitd addon`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class GameEngine(StrEnum):
    GODOT = "godot"
    BLENDER = "blender"
    UNITY = "unity"
    THREE = "three"


_NEXT_STEPS = {
    GameEngine.GODOT: "Add a SuitdCharacter node as a child of your model, and run the scene.",
    GameEngine.BLENDER: 'Enable "suitd" in Preferences > Add-ons, and open the suitd tab in the 3D view\'s sidebar.',
    GameEngine.UNITY: "Add the component Suitd Character to your model's root, and play.",
    GameEngine.THREE: "Import SuitdConnection and SuitdCharacter from its index.js, and allow your page's origin.",
}
_PLACE_HELP = (
    "The project's folder; by default this one. For Blender, a folder of add-ons or a .zip file to make; "
    "by default the folder of each Blender that you have used."
)


def addon(
    engine: Annotated[GameEngine, typer.Argument(metavar="ENGINE", help="godot, blender, unity or three.")],
    place: Annotated[Path | None, typer.Argument(metavar="[PLACE]", help=_PLACE_HELP)] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files of it that you have changed.")] = False,
) -> None:
    """Put the add-on for Godot 4, Blender, Unity or three.js in place, or bring it up to date."""
    from suitd.addons.install import install

    for path in install(engine, place, force=force):
        print(f"Wrote {path}")
        if path.is_file():
            print("Choose it in Blender, under Preferences > Add-ons > Install from Disk.")
    print(_NEXT_STEPS[engine])
