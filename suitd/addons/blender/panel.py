"""The "suitd" tab in the 3D view's sidebar, with its settings and buttons."""

import textwrap
from typing import Any

import bpy
from bpy.props import BoolProperty, FloatProperty, PointerProperty, StringProperty

from ..retargeting.playback import DEFAULT_DELAY_S
from .session import Session

_TICK_S = 1 / 60
_LINE_LETTERS = 36

session: Session | None = None


def _people(_settings: object, _context: object, _typed: str) -> list[str]:
    return list(session.link.people) if session else []


class SuitdServerSettings(bpy.types.PropertyGroup):
    server: StringProperty(name="Server", default="127.0.0.1:8420", description="HOST:PORT, or https://HOST:PORT")
    delay_s: FloatProperty(name="Delay (s)", default=DEFAULT_DELAY_S, min=0, max=0.25)


class SuitdArmatureSettings(bpy.types.PropertyGroup):
    follows: BoolProperty(name="Follow")
    person: StringProperty(name="Person", description="Empty means the first person", search=_people)
    in_place: BoolProperty(name="In Place", description="Leave out the travel over the floor")
    bone_map: PointerProperty(name="Bone Map", type=bpy.types.Text, description="Lines such as left_forearm = Elbow.L")


def tick() -> float | None:
    if not session:
        return None
    session.tick(bpy.context.scene.suitd.delay_s)
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            if area.type == "VIEW_3D":
                area.tag_redraw()
    return _TICK_S


@bpy.app.handlers.persistent
def _disconnect(*_: object) -> None:
    global session
    if bpy.app.timers.is_registered(tick):
        bpy.app.timers.unregister(tick)
    if session:
        session.close()
    session = None


class SuitdConnect(bpy.types.Operator):
    """Drive the armatures that are set to follow, or stop"""

    bl_idname = "suitd.connect"
    bl_label = "Connect"

    def execute(self, context: Any) -> set[str]:
        global session
        if session:
            _disconnect()
        else:
            session = Session(context.scene.suitd.server, context.window_manager.suitd_token)
            bpy.app.timers.register(tick)
        return {"FINISHED"}


class SuitdRecord(bpy.types.Operator):
    """Record each armature that follows into a new action, from the current frame on, or stop"""

    bl_idname = "suitd.record"
    bl_label = "Record"
    bl_options = {"UNDO"}  # noqa: RUF012  # or undoing the next edit would take the actions with it

    @classmethod
    def poll(cls, _: Any) -> bool:
        return bool(session and (session.followers or session.is_recording))

    def execute(self, context: Any) -> set[str]:
        assert session
        if not session.is_recording:
            session.start_recording(context.scene)
        elif actions := session.stop_recording():
            self.report({"INFO"}, f"Recorded {', '.join(actions)}; disconnect to play")
        else:
            self.report({"WARNING"}, "No poses came, so nothing was recorded")
        return {"FINISHED"}


def _warn(layout: Any, problem: str) -> None:
    for number, line in enumerate(textwrap.wrap(problem, _LINE_LETTERS)):
        layout.label(text=line, icon="BLANK1" if number else "ERROR")


class SuitdPanel(bpy.types.Panel):
    bl_idname = "VIEW3D_PT_suitd"
    bl_label = "suitd"
    bl_category = "suitd"
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"

    def draw(self, context: Any) -> None:
        layout = self.layout
        layout.prop(context.scene.suitd, "server")
        layout.prop(context.window_manager, "suitd_token")
        layout.prop(context.scene.suitd, "delay_s")
        layout.operator("suitd.connect", text="Disconnect" if session else "Connect")
        if session:
            layout.operator("suitd.record", text="Stop Recording" if session.is_recording else "Record", icon="REC")
            _warn(layout, session.link.problem)
            layout.label(text=f"People: {', '.join(session.link.people) or 'none'}", translate=False)
        for armature in (each for each in context.scene.objects if each.type == "ARMATURE"):
            box = layout.box()
            box.prop(armature.suitd, "follows", text=armature.name, translate=False)
            if armature.suitd.follows:
                for setting in ("person", "in_place", "bone_map"):
                    box.prop(armature.suitd, setting)
            if session and (follower := session.followers.get(armature.session_uid)):
                _warn(box, follower.problem)


_CLASSES = (SuitdServerSettings, SuitdArmatureSettings, SuitdConnect, SuitdRecord, SuitdPanel)


def register() -> None:
    for each in _CLASSES:
        bpy.utils.register_class(each)
    bpy.types.Scene.suitd = PointerProperty(type=SuitdServerSettings)
    bpy.types.Object.suitd = PointerProperty(type=SuitdArmatureSettings)
    bpy.types.WindowManager.suitd_token = StringProperty(name="Token", subtype="PASSWORD")  # no file stores these
    bpy.app.handlers.load_pre.append(_disconnect)


def unregister() -> None:
    _disconnect()
    bpy.app.handlers.load_pre.remove(_disconnect)
    del bpy.types.Scene.suitd, bpy.types.Object.suitd, bpy.types.WindowManager.suitd_token
    for each in reversed(_CLASSES):
        bpy.utils.unregister_class(each)
