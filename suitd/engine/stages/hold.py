"""The `hold` stage: a silent sensor's segment rides on its parent, and blends back when the sensor returns."""

from typing import Annotated

from pydantic import Field

from suitd.base.arrays import AnyArray, Bytes, Floats, Floats32, Ints
from suitd.base.poses import INFERRED, STALE
from suitd.engine.stage import Bodies, KernelStage
from suitd.engine.tick import Tick, at_each_tick
from suitd.geometry.batch import identities
from suitd.geometry.quaternion import (
    IDENTITY,
    blend,
    inverse,
    multiply,
    normalised,
    quaternion_of,
    store_quaternion,
    to_rotation_vector,
)
from suitd.geometry.vector import norm
from suitd.jit.calls import Partial
from suitd.jit.compiler import kernel
from suitd.jit.records import Float32, Int16, Record, RecordTable


class _HoldMemory(Record):
    carrier_from_segment: Annotated[Floats32, 4]  # as last shown
    carrier: Int16
    detour: Annotated[Floats32, 4]  # from the measured rotation to the held one, when the sensor returned
    blend_s: Float32
    blend_left_s: Float32
    ever_measured: bool
    held: bool


class Hold(KernelStage):
    blend_s: float = Field(
        0.3, ge=0, le=10, description="How long a returning sensor takes to take over, per radian beyond the first"
    )

    def new_memory(self, bodies: Bodies) -> AnyArray:
        memory = _HoldMemory.table(*bodies.state.shape)
        memory["carrier_from_segment"] = memory["detour"] = identities()
        return memory

    def bind(self, bodies: Bodies, memory: AnyArray, rows: slice) -> Partial:
        parents, shown = bodies.skeleton.parents, bodies.scene_from_segment[rows]
        return at_each_tick(_hold, parents, shown, bodies.state[rows], memory[rows], float(self.blend_s))


@kernel
def _hold(
    parents: Ints,
    scene_from_segment: Floats,
    state: Bytes,
    memory: RecordTable[_HoldMemory],
    blend_s: float,
    tick: Tick,
) -> None:
    for subject in range(state.shape[0]):
        for segment in range(state.shape[1]):
            if state[subject, segment] == INFERRED:
                continue
            # A bare parent is inferred from this very segment, so the nearest ancestor with a sensor carries it.
            carrier = parents[segment]
            while carrier >= 0 and state[subject, carrier] == INFERRED:
                carrier = parents[carrier]
            scene_from_carrier = IDENTITY if carrier < 0 else quaternion_of(scene_from_segment[subject, carrier])
            kept, shown = memory[subject, segment], scene_from_segment[subject, segment]
            if kept.ever_measured and kept.carrier != carrier:  # a calibration changed which sensors count
                store_quaternion(kept.carrier_from_segment, multiply(inverse(scene_from_carrier), quaternion_of(shown)))
            kept.carrier = carrier
            held = multiply(scene_from_carrier, quaternion_of(kept.carrier_from_segment))
            if state[subject, segment] == STALE:
                store_quaternion(shown, held)
                kept.held = True
                continue
            q = quaternion_of(shown)
            if kept.held and kept.ever_measured:
                detour = multiply(held, inverse(q))
                store_quaternion(kept.detour, detour)
                kept.blend_s = kept.blend_left_s = blend_s * max(norm(to_rotation_vector(detour)), 1.0)
            kept.held, kept.ever_measured = False, True
            kept.blend_left_s = max(kept.blend_left_s - tick.dt_s, 0.0)
            if kept.blend_left_s > 0.0:
                left = kept.blend_left_s / kept.blend_s
                q = normalised(
                    multiply(blend(IDENTITY, quaternion_of(kept.detour), left * left * (3.0 - 2.0 * left)), q)
                )
                store_quaternion(shown, q)
            store_quaternion(kept.carrier_from_segment, multiply(inverse(scene_from_carrier), q))
