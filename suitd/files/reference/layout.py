"""Which columns of a table hold what."""

from dataclasses import dataclass, field

from suitd.files.table import Table


@dataclass
class Layout:
    table: Table
    width: int  # of the header
    bodies: dict[str, list[int]] = field(default_factory=dict)  # w x y z; three angles; or a matrix, row by row
    markers: dict[str, list[int]] = field(default_factory=dict)
    time_column: int | None = None
    time_unit: str | None = None
    frame_column: int | None = None
    first_frame: int | None = None  # the number of the frame at time 0; by default the first row's
    rate_hz: float | None = None
    angle_unit_rad: float = 1.0
    euler_order: str | None = (
        None  # such as "XYZ", each about the moved axes; without one, angles are a rotation vector
    )
    notes: list[str] = field(default_factory=list)
    refusal: str = ""  # why some of its bodies are not listed
