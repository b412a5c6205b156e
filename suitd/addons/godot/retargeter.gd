extends RefCounted
## One person's poses on one rig. suitd's docs/engines/retargeting.md is the specification.

const Naming := preload("naming.gd")
const Playback := preload("playback.gd")
const Rig := preload("rig.gd")

const _LOADING_S := 0.03
const _UNLOADING_S := 0.1
const _UNLOADED_WEIGHT := 0.05
const _WEIGHT_FALLS_OVER_M := 0.03
const _FLOOR_WITHIN_M := 0.04
const _STEP_FROM_M := 0.08
# Shares of a leg's length; an ankle at any other height does not stand on the model's origin.
const _LOWEST_ANKLE := 0.02
const _HIGHEST_ANKLE := 0.4
const _FEET := ["left_foot", "right_foot"]

## Why this person cannot be followed, or "".
var problem := ""

var _rig: Rig
var _person: Dictionary
var _index := {}
var _units_per_m: float
var _floor := 0.0
var _hips: Vector3
var _soles: Array[Sole] = []
var _source := {}
var _t_pose_from_rest := {}
var _loads := {"left_foot": 0.0, "right_foot": 0.0}
var _jumps = null


class Sole:
	var number: int  # among the contacts
	var foot: String
	var of_person_m: Vector3
	var of_character: Vector3


## `person` is the pose stream's skeleton message.
func _init(rig: Rig, person: Dictionary) -> void:
	_rig = rig
	_person = person
	for segment in person.segments:
		_index[segment] = _index.size()
	var feet: Array = person.sole_segments.map(func(index): return person.segments[int(index)])
	if not (_index.has_all(Naming.table().segments) and _FEET.all(feet.has)):
		problem = '"%s" has no human skeleton; choose another person' % person.subject
		return
	for bone in rig.local_rest:
		rig.skeleton.reset_bone_pose(bone)
	_measure_legs()
	_hips = rig.between("upper_leg")
	for number in feet.size():
		if feet[number] in _FEET:
			_soles.append(_sole(number, feet[number]))
	var spine := ["t8", "t12", "l3", "l5"].filter(func(segment): return rig.bone_of.has(segment))
	for segment in rig.bone_of:
		_source[segment] = _index["t8" if spine and segment == spine[0] else segment]
		_t_pose_from_rest[segment] = _straightening(segment)


## Poses the rig's skeleton. `elapsed_s` is the time since the call before.
func pose(shown: Playback.ShownPose, elapsed_s: float, in_place := false) -> void:
	var turns := {}
	var from_hips := {}
	for segment in _rig.carrier_of:
		var carrier: String = _rig.carrier_of[segment]
		turns[segment] = (shown.q[_source[segment]] * _t_pose_from_rest[segment]).normalized()
		if carrier:
			from_hips[segment] = from_hips[carrier] + turns[carrier] * _rig.reach(carrier, segment)
		else:
			from_hips[segment] = turns[segment] * (_rig.joint(segment) - _hips)
	_follow_contacts(shown, elapsed_s)
	var hips := _hips if in_place else _hips + shown.root * _units_per_m
	hips.z = _floor + _height(shown, from_hips)

	var placed := {-1: _rig.scene_from_model}
	for bone in _rig.local_rest:
		var parent: Transform3D = placed[_rig.skeleton.get_bone_parent(bone)]
		var segment: String = _rig.segment_of.get(bone, "")
		if not segment:
			placed[bone] = parent * _rig.local_rest[bone]
			continue
		placed[bone] = Transform3D(Basis(turns[segment]) * _rig.rest[bone].basis, hips + from_hips[segment])
		var local: Transform3D = parent.affine_inverse() * placed[bone]
		_rig.skeleton.set_bone_pose_position(bone, local.origin)
		_rig.skeleton.set_bone_pose_rotation(bone, local.basis.get_rotation_quaternion())


func _vector(numbers: Array) -> Vector3:
	return Vector3(numbers[0], numbers[1], numbers[2])


func _limb_m(limb: String) -> Vector3:
	return _vector(_person.offsets[_index[Rig.LIMB_ENDS[limb]]])


func _toe_from_ankle(foot: String) -> Vector3:
	var toe := foot.replace("foot", "toe")
	return _rig.reach(foot, toe) if _rig.bone_of.has(toe) else Vector3.ZERO


func _measure_legs() -> void:
	var leg_length := 0.0
	var leg_m := 0.0
	for limb in Rig.LIMB_ENDS:
		if limb.ends_with("leg"):
			leg_length += _rig.reach(limb, Rig.LIMB_ENDS[limb]).length() / 2
			leg_m += _limb_m(limb).length() / 2
	_units_per_m = leg_length / leg_m
	var ankle := _rig.between("foot").z
	if not (_LOWEST_ANKLE < ankle / leg_length and ankle / leg_length < _HIGHEST_ANKLE):
		_floor = ankle + _units_per_m * _person.soles.map(func(sole_m): return sole_m[2]).min()


func _straightening(segment: String) -> Quaternion:
	var inherited: Quaternion = _t_pose_from_rest.get(_rig.carrier_of[segment], Quaternion.IDENTITY)
	if Rig.LIMB_ENDS.has(segment):
		return Rig.arc(inherited * _rig.reach(segment, Rig.LIMB_ENDS[segment]), _limb_m(segment)) * inherited
	if segment not in _FEET:
		return inherited
	var toe := _toe_from_ankle(segment)  # a foot rests flat, however the leg stands
	return Quaternion(Rig.SCENE_UP, -atan2(toe.y, toe.x)) if toe.x > 1e-6 else Quaternion.IDENTITY


func _sole(number: int, foot: String) -> Sole:
	var sole := Sole.new()
	sole.number = number
	sole.foot = foot
	sole.of_person_m = _vector(_person.soles[number])
	sole.of_character = sole.of_person_m * _units_per_m
	var toe := _toe_from_ankle(foot)
	var toe_m: float = _person.offsets[_index[foot.replace("foot", "toe")]][0]
	if minf(toe.x, toe_m) > 1e-6:
		sole.of_character.x = sole.of_person_m.x * Vector2(toe.x, toe.y).length() / toe_m
	sole.of_character.z = _floor - _rig.joint(foot).z
	return sole


func _follow_contacts(shown: Playback.ShownPose, elapsed_s: float) -> void:
	var passed_s := maxf(elapsed_s, 0) if _jumps == shown.jumps else INF
	_jumps = shown.jumps
	for foot in _FEET:
		var planted := _soles.any(func(sole): return sole.foot == foot and shown.contacts[sole.number] > 0)
		_loads[foot] = clampf(_loads[foot] + (passed_s / _LOADING_S if planted else -passed_s / _UNLOADING_S), 0, 1)


func _person_height_m(shown: Playback.ShownPose, sole: Sole) -> float:
	var height_m := shown.root.z
	var reach_m := sole.of_person_m
	var segment: int = _index[sole.foot]
	while segment >= 0:
		height_m += (shown.q[segment] * reach_m).z
		reach_m = _vector(_person.offsets[segment])
		segment = int(_person.parents[segment])
	return height_m


## Of the hips over the floor. Each foot asks for one; the planted ones decide, or else the lower.
func _height(shown: Playback.ShownPose, from_hips: Dictionary) -> float:
	var heights_m := {"left_foot": INF, "right_foot": INF}
	var over_hips := heights_m.duplicate()
	for sole in _soles:
		var over_ankle := (shown.q[_index[sole.foot]] * sole.of_character).z
		over_hips[sole.foot] = minf(over_hips[sole.foot], from_hips[sole.foot].z + over_ankle)
		heights_m[sole.foot] = minf(heights_m[sole.foot], _person_height_m(shown, sole))
	var lowest_m: float = heights_m.values().min()
	var total := 0.0
	var weights := 0.0
	for foot in _FEET:
		var height_m: float = heights_m[foot]
		var on_floor := clampf((_STEP_FROM_M - absf(height_m)) / (_STEP_FROM_M - _FLOOR_WITHIN_M), 0, 1)
		var weight: float = _loads[foot] + _UNLOADED_WEIGHT * exp((lowest_m - height_m) / _WEIGHT_FALLS_OVER_M)
		total += _units_per_m * height_m * (weight - _loads[foot] * on_floor) - weight * over_hips[foot]
		weights += weight
	return total / weights
