"""The copy of a model that goes with OpenSense's table. scripts/check_exports.py runs OpenSim on such copies."""

from xml.etree import ElementTree

import numpy as np
import pytest

from suitd.base.errors import SuitdError
from suitd.files.export.exporter import export
from tests.files.test_export import block, seconds, setup, take_of
from tests.support.rig import HUMAN

JOINTS = {  # each body's parent, and its coordinates
    "pelvis": ("ground", ["pelvis_rotation", "pelvis_ty"]),
    "talus_r": ("pelvis", ["ankle_angle_r"]),
    "calcn_r": ("talus_r", ["subtalar_angle_r"]),
    "toes_r": ("calcn_r", ["mtp_angle_r"]),
}
STIFF = "<default_value>0.5</default_value><clamped>true</clamped><locked> true </locked>"


def joint(body, links):
    turn, *slides = names = JOINTS[body][1]
    coordinates = "".join(f'<Coordinate name="{name}">{STIFF}</Coordinate>' for name in names)
    axes = {"rotation1": turn, "translation2": " ".join(slides)}
    axes = "".join(f'<TransformAxis name="{k}"><coordinates>{v}</coordinates></TransformAxis>' for k, v in axes.items())
    kind = "CustomJoint" if slides else "PinJoint"
    return f"<{kind}>{links}<coordinates>{coordinates}</coordinates>{axes * bool(slides)}</{kind}>"


def model_text(version):
    bodies = joints = ""
    for body, (parent, _) in JOINTS.items():
        if version == 3:
            bodies += f'<Body name="{body}"><Joint>{joint(body, f"<parent_body>{parent}</parent_body>")}</Joint></Body>'
        else:
            frame = (
                f'<PhysicalOffsetFrame name="o"><socket_parent>/bodyset/{parent}</socket_parent></PhysicalOffsetFrame>'
            )
            sockets = (
                f"<socket_parent_frame>o</socket_parent_frame><socket_child_frame>/bodyset/{body}</socket_child_frame>"
            )
            joints += joint(body, f"{sockets}<frames>{frame}</frames>")
    sets = f"<BodySet><objects>{bodies}</objects></BodySet><JointSet><objects>{joints}</objects></JointSet>"
    return f'<OpenSimDocument Version="{version}0000"><Model><credits>Zoë</credits>{sets}</Model></OpenSimDocument>'


@pytest.fixture
def take(tmp_path):
    state = np.tile([segment not in ("pelvis", "right_foot", "head") for segment in HUMAN.segments], (300, 1))
    return take_of(tmp_path, setup(skeleton=HUMAN), block(seconds(0, 3), skeleton=HUMAN, state=state.astype(np.uint8)))


@pytest.mark.parametrize(("version", "encoding"), [(3, "utf-8"), (4, "utf-8-sig"), (4, "utf-16")])
def test_only_the_turns_that_lead_to_a_sensor_are_freed(take, version, encoding):
    (model := take.with_name("stock.osim")).write_text(model_text(version), encoding)
    notes = export(take, take.with_name("walk.sto"), opensim_model=model, from_s=1)
    copy = ElementTree.parse(take.with_name("walk.osim"))
    settings = {each.get("name"): [key.text.strip() for key in each] for each in copy.iter("Coordinate")}
    assert settings == {
        **{name: ["0", "false", "false"] for name in ("pelvis_rotation", "ankle_angle_r", "subtalar_angle_r")},
        **{name: ["0.5", "true", "true"] for name in ("pelvis_ty", "mtp_angle_r")},
    }
    assert (copy.findtext("Model/credits"), model.read_text(encoding)) == ("Zoë", model_text(version))
    assert "are unlocked: pelvis_rotation, ankle_angle_r, subtalar_angle_r" in notes[0]
    assert "no body for head" in notes[-1]
    placer, kinematics = (ElementTree.parse(take.with_name(f"walk_{tool}.xml")) for tool in ("placer", "ik"))
    assert placer.findtext("*/output_model_file") == kinematics.findtext("*/model_file")
    assert kinematics.findtext("*/time_range") == "1.000000 2.990000"
    assert take.with_name("walk.sto").read_text().splitlines()[6].startswith("0.990000\t1.00000000,0.0")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("walk.osim", model_text(4), "would replace"),
        ("a.osim", model_text(4)[:200], "no OpenSim model"),
        ("a.osim", "<html/>", "holds no joints"),
        ("a.osim", model_text(4).replace("pelvis", "base").replace("calcn", "tip"), "none of the bodies"),
    ],
    ids=["itself", "cut short", "other XML", "other bodies"],
)
def test_a_model_that_cannot_be_used_leaves_nothing(take, name, text, words):
    (model := take.with_name(name)).write_text(text)
    with pytest.raises(SuitdError, match=words):
        export(take, take.with_name("walk.sto"), opensim_model=model)
    assert set(take.parent.iterdir()) == {take, model}
