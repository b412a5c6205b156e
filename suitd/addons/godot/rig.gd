extends RefCounted
## A character at rest, measured in the scene's axes: x forward, y left, z up. Lengths are in the model's own unit.

const Naming := preload("naming.gd")
const SCENE_UP := Vector3(0, 0, 1)
## The segments that are aimed, each with the one at its far end.
const LIMB_ENDS := {
	"right_upper_arm": "right_forearm",
	"right_forearm": "right_hand",
	"right_upper_leg": "right_lower_leg",
	"right_lower_leg": "right_foot",
	"left_upper_arm": "left_forearm",
	"left_forearm": "left_hand",
	"left_upper_leg": "left_lower_leg",
	"left_lower_leg": "left_foot",
}

## Why it cannot be driven, or "".
var problem := ""
var skeleton: Skeleton3D
var bone_of := {}
var segment_of := {}
var carrier_of := {}
## Of the driven bones and those above them, parents first.
var local_rest := {}
var rest := {}
var scene_from_model := Transform3D.IDENTITY


## The shortest turn from one direction to another; between opposites, half a turn about x.
static func arc(start: Vector3, end: Vector3) -> Quaternion:
	var axis := start.normalized().cross(end.normalized())
	var w := 1.0 + start.normalized().dot(end.normalized())
	return Quaternion(1, 0, 0, 0) if w < 1e-6 else Quaternion(axis.x, axis.y, axis.z, w).normalized()


func _init(of_skeleton: Skeleton3D, bone_map: Dictionary) -> void:
	skeleton = of_skeleton
	var naming := Naming.new(range(skeleton.get_bone_count()).map(skeleton.get_bone_name), bone_map)
	problem = naming.problem
	if problem:
		return
	bone_of = naming.bone_of
	for segment in bone_of:
		segment_of[bone_of[segment]] = segment
		carrier_of[segment] = _carrier(segment)
		_include(bone_of[segment])
	if problem:
		return
	_chain()
	scene_from_model = Transform3D(Basis(_model_from_scene().inverse()))
	_chain()
	for limb in LIMB_ENDS:
		if not reach(limb, LIMB_ENDS[limb]).length() > 1e-6:
			problem = "the bones for %s and %s begin at one point; name others in a bone map" % [limb, LIMB_ENDS[limb]]


func joint(segment: String) -> Vector3:
	return rest[bone_of[segment]].origin


func reach(from: String, to: String) -> Vector3:
	return joint(to) - joint(from)


## The middle of the left and the right joint.
func between(part: String) -> Vector3:
	return (joint("left_" + part) + joint("right_" + part)) / 2


func _carrier(segment: String) -> String:
	var above: String = Naming.table().parents[segment]
	return _carrier(above) if above and not bone_of.has(above) else above


func _include(bone: int) -> void:
	if bone < 0 or local_rest.has(bone):
		return
	_include(skeleton.get_bone_parent(bone))
	local_rest[bone] = skeleton.get_bone_rest(bone)
	var scale := skeleton.get_bone_rest(bone).basis.get_scale()
	var largest := scale[scale.max_axis_index()]
	if not (largest > 0 and largest <= 1.01 * scale[scale.min_axis_index()]):
		problem = '"%s" is mirrored or scaled unevenly; apply its scale in a 3D editor' % skeleton.get_bone_name(bone)


func _chain() -> void:
	rest = {-1: scene_from_model}
	for bone in local_rest:
		rest[bone] = rest[skeleton.get_bone_parent(bone)] * local_rest[bone]


func _model_from_scene() -> Quaternion:
	var rise := between("upper_arm") - between("foot")
	var axis := rise.abs().max_axis_index()
	var up := Vector3.ZERO
	up[axis] = -1.0 if rise[axis] < 0 else 1.0
	var tilt := arc(SCENE_UP, up)
	var left := tilt.inverse() * reach("right_upper_leg", "left_upper_leg")
	if not Vector2(left.x, left.y).length() > 1e-6:
		problem = "the thighs begin at one point, so the model faces no way; name others in a bone map"
	return tilt * Quaternion(SCENE_UP, atan2(-left.x, left.y))
