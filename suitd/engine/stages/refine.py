"""The `refine` stage: correct the limbs' mountings from their movement. The `heading` stage shows the result."""

from pydantic import Field

from suitd.base.arrays import AnyArray
from suitd.engine.limbs.follow import follow_limbs
from suitd.engine.stage import Bodies, KernelStage
from suitd.engine.tick import at_each_tick
from suitd.jit.calls import Partial


class Refine(KernelStage):
    keep_pose: bool = Field(False, description="Leave the mountings as the pose gave them, so that it stays the zero")

    needs_body_model = True

    def bind(self, bodies: Bodies, memory: AnyArray, rows: slice) -> Partial:
        links = bodies.links
        return at_each_tick(follow_limbs, links.bodies[rows], links.limbs[rows], links.nodes[rows], self.keep_pose)
