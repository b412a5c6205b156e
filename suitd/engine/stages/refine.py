"""The `refine` stage: correct the limbs' mountings from their movement. The `heading` stage shows the result."""

from pydantic import Field

from suitd.base.arrays import AnyArray
from suitd.engine.limbs.follow import follow_limbs
from suitd.engine.stage import Bodies, Stage


class Refine(Stage):
    keep_pose: bool = Field(False, description="Leave the mountings as the pose gave them, so that it stays the zero")

    def run(self, bodies: Bodies, memory: AnyArray) -> None:
        links = bodies.links
        links.update(bodies.sensors)
        follow_limbs(links.bodies, links.limbs, links.nodes, self.keep_pose)
