"""What every FBX file has around its objects: the header, the axes and the time, the census, and the links."""

from collections import Counter

import numpy as np

from suitd.base.version import __version__
from suitd.files.export.fbx_records import CREATION_TIME, FILE_ID, VERSION, Element, Value, leaves

TICKS_PER_S = 46_186_158_000
SCENE = np.int64(0)
"""The id of the node on which all others hang."""

_FIRST_ID = 1_000_000
_TIME_MODES = {120: 1, 100: 2, 60: 3, 50: 4, 48: 5, 30: 6, 25: 10, 24: 11, 1000: 12}
_CUSTOM_TIME_MODE = 14
_LABELS = {"int": "Integer", "double": "Number", "KTime": "Time", "ColorRGB": "Color"}
_CLASSES = {
    "AnimationStack": "AnimStack",
    "AnimationLayer": "AnimLayer",
    "AnimationCurveNode": "AnimCurveNode",
    "AnimationCurve": "AnimCurve",
}


def setting(name: str, kind: str, *values: Value, flags: str = "") -> Element:
    """One of an object's properties. The flag A allows animation, and A+ says that there is some."""
    return Element("P", [name, kind, _LABELS.get(kind, ""), flags, *values])


def settings(*each: Element) -> Element:
    return Element("Properties70", children=list(each))


class Document:
    """Y up, facing +Z, in centimetres, with one animation."""

    def __init__(self, animation: str, rate_hz: float, end_ticks: np.int64) -> None:
        self._animation, self._rate_hz, self._end_ticks = _plain(animation), rate_hz, end_ticks
        self._objects: list[Element] = []
        self._links: list[Element] = []
        ends = {"Start": np.int64(0), "Stop": end_ticks}
        span = [setting(which + end, "KTime", at) for which in ("Local", "Reference") for end, at in ends.items()]
        stack = self.add("AnimationStack", animation, "", settings(*span))
        self.layer = self.add("AnimationLayer", "BaseLayer", "")
        self.link(self.layer, stack)

    def add(self, kind: str, name: str, subkind: str, *children: Element) -> np.int64:
        """Returns the new object's id."""
        identity = np.int64(_FIRST_ID + 1 + len(self._objects))
        its_class = "SubDeformer" if subkind == "Cluster" else _CLASSES.get(kind, kind)
        self._objects.append(Element(kind, [identity, f"{_plain(name)}\0\1{its_class}", subkind], list(children)))
        return identity

    def link(self, child: np.int64, parent: np.int64, parents_property: str | None = None) -> None:
        values: list[Value] = ["OP", child, parent, parents_property] if parents_property else ["OO", child, parent]
        self._links.append(Element("C", values))

    def elements(self) -> list[Element]:
        creator = f"suitd {__version__}"
        stamp = leaves(Version=1000, Year=1970, Month=1, Day=1, Hour=10, Minute=0, Second=0, Millisecond=0)
        header = leaves(FBXHeaderVersion=1003, FBXVersion=VERSION, EncryptionType=0)
        header += [Element("CreationTimeStamp", children=stamp), *leaves(Creator=creator)]
        active = settings(setting("SourceObject", "object"), setting("ActiveAnimStackName", "KString", self._animation))
        scene = Element("Document", [np.int64(_FIRST_ID), "Scene", "Scene"], [active, *leaves(RootNode=SCENE)])
        span = [Element(name, [np.int64(0), self._end_ticks]) for name in ("LocalTime", "ReferenceTime")]
        take = Element("Take", [self._animation], [*leaves(FileName=f"{self._animation}.tak"), *span])
        return [
            Element("FBXHeaderExtension", children=header),
            *leaves(FileId=FILE_ID, CreationTime=CREATION_TIME, Creator=creator),
            Element("GlobalSettings", children=[*leaves(Version=1000), self._axes_and_time()]),
            Element("Documents", children=[*leaves(Count=1), scene]),
            Element("References"),
            self._census(),
            Element("Objects", children=self._objects),
            Element("Connections", children=self._links),
            Element("Takes", children=[*leaves(Current=self._animation), take]),
        ]

    def _axes_and_time(self) -> Element:
        axes = {"UpAxis": 1, "FrontAxis": 2, "CoordAxis": 0, "OriginalUpAxis": 1}
        mode = next((mode for rate_hz, mode in _TIME_MODES.items() if rate_hz == self._rate_hz), _CUSTOM_TIME_MODE)
        return settings(
            *(setting(name, "int", axis) for name, axis in axes.items()),
            *(setting(f"{name}Sign", "int", 1) for name in axes),
            setting("UnitScaleFactor", "double", 1.0),
            setting("OriginalUnitScaleFactor", "double", 1.0),
            setting("TimeMode", "enum", mode),
            setting("TimeSpanStart", "KTime", np.int64(0)),
            setting("TimeSpanStop", "KTime", self._end_ticks),
            setting("CustomFrameRate", "double", float(self._rate_hz)),
        )

    def _census(self) -> Element:
        counts = Counter(["GlobalSettings", *(each.name for each in self._objects)])
        kinds = [Element("ObjectType", [kind], leaves(Count=count)) for kind, count in counts.items()]
        return Element("Definitions", children=[*leaves(Version=100, Count=counts.total()), *kinds])


def _plain(name: str) -> str:
    """Readers split a name from its class at either of these."""
    return name.replace("\0", "_").replace("::", "__")
