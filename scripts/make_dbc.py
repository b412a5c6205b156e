"""Write config/suit.dbc, which describes the CAN suit's frames. `--nodes 127` covers every node number."""

import argparse
from pathlib import Path

from suitd.protocols import can_profile as profile

_INSTRUMENTS = (
    ("gyr", profile.GYR_PDO, profile.GYR_STEPS, "rad/s"),
    ("acc", profile.ACC_PDO, profile.ACC_STEPS, "m/s2"),
    ("mag", profile.MAG_PDO, profile.MAG_STEPS, "uT"),
)
_FD_FORMAT = 14  # the place of StandardCAN_FD in the customary list of frame formats


def _whole(name: str, start: int, bits: int, most: int) -> str:
    return f' SG_ {name} : {start}|{bits}@1+ (1,0) [0|{most}] "" Vector__XXX'


def _axes(name: str, start: int, steps: float, unit: str) -> list[str]:
    most = f"{32767 / steps:.3f}"
    return [
        f' SG_ {name}_{axis} : {start + 16 * n}|16@1- ({1 / steps:.12g},0) [-{most}|{most}] "{unit}" Vector__XXX'
        for n, axis in enumerate("xyz")
    ]


def _tail(start: int) -> list[str]:
    return [_whole("counter", start, 8, profile.LAST_COUNTER), _whole("has_mag", start + 8, 1, 1), ""]


def database(node_count: int) -> str:
    nodes = range(1, node_count + 1)
    lines = ['VERSION "1"', "", "NS_ :", "", "BS_:", "", "BU_: master " + " ".join(f"node{n}" for n in nodes), ""]
    lines += [f"BO_ {profile.NMT} nmt: 2 master", _whole("command", 0, 8, 130), _whole("node", 8, 8, 127), ""]
    lines += [f"BO_ {profile.SYNC} sync: 1 master", _whole("counter", 0, 8, profile.LAST_COUNTER), ""]
    for n in nodes:
        for name, base, steps, unit in _INSTRUMENTS:
            lines += [f"BO_ {base + n} {name}{n}: 8 node{n}", *_axes(name, 0, steps, unit), *_tail(48)]
        lines.append(f"BO_ {profile.FD_PDO + n} sample{n}: {profile.FD_PDO_BYTES} node{n}")
        for place, (name, _, steps, unit) in enumerate(_INSTRUMENTS):
            lines += _axes(name, 48 * place, steps, unit)
        lines += [*_tail(144), f"BO_ {profile.HEARTBEAT + n} heartbeat{n}: 1 node{n}", _whole("state", 0, 8, 127), ""]
    formats = ["StandardCAN", "ExtendedCAN", *["reserved"] * 12, "StandardCAN_FD", "ExtendedCAN_FD"]
    lines.append('BA_DEF_ BO_ "VFrameFormat" ENUM ' + ",".join(f'"{each}"' for each in formats) + ";")
    lines.append('BA_DEF_DEF_ "VFrameFormat" "StandardCAN";')
    lines += [f'BA_ "VFrameFormat" BO_ {profile.FD_PDO + n} {_FD_FORMAT};' for n in nodes]
    states = '0 "boot-up" 4 "stopped" 5 "operational" 127 "pre-operational"'
    lines += [f"VAL_ {profile.HEARTBEAT + n} state {states} ;" for n in nodes]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=24, choices=range(1, profile.MAX_NODE + 1), metavar="N")
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parents[1] / "config" / "suit.dbc")
    arguments = parser.parse_args()
    arguments.output.write_text(database(arguments.nodes))
