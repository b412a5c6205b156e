"""Simulated people for a server to start as a child process: this module run as a program.

Its arguments are the address to send to, and how many people there are. A line on its standard input, with a sensor's
id as a number, makes that sensor's wearer start over from the T-pose. It ends when that input does.
"""

import sys
import threading

from suitd.base.address import Address
from suitd.body.skeleton_file import built_in_skeleton
from suitd.sim.gait import generated_motion
from suitd.sim.obedient import ObedientRoom
from suitd.sim.performance import Performance
from suitd.sim.room import Actor, Room
from suitd.sim.sender import Sender
from suitd.sim.troupe_members import HEIGHTS_M, member


def _main(target: Address, count: int) -> None:
    human, performances = built_in_skeleton("human"), {}
    for style, height_m in enumerate(HEIGHTS_M[:count]):
        shape = human.shape(height_m)
        performances[height_m] = Performance(human, shape, generated_motion(human, shape, style))
    actors = [Actor(performances[each.height_m], each.sensor_ids) for each in map(member, range(count))]
    room = ObedientRoom(actors, lambda number: Room([actors[number]], seed=number))
    sender = Sender(room.advance, target)

    def obey() -> None:
        for line in sys.stdin:
            room.start_over([int(line)])
        sender.stop.set()

    threading.Thread(target=obey, daemon=True).start()
    sender.run()


if __name__ == "__main__":
    _main(Address.parse(sys.argv[1]), int(sys.argv[2]))
