class_name SuitdCharacter
extends Node
## Makes a model follow a person. Add it as a child of the model.

const Connection := preload("connection.gd")
const Playback := preload("playback.gd")
const Retargeter := preload("retargeter.gd")
const Rig := preload("rig.gd")

## Empty means the first person.
@export var person := ""
## Leaves out the travel over the floor.
@export var in_place := false
## Bone names by segment, such as "left_forearm", for those that are not found.
@export var bone_map := {}
## By default the first one under this node's parent.
@export var skeleton: Skeleton3D
## A SuitdConnection. By default the scene's first, or else a new one to this machine.
@export var connection: Node

## Why it does not follow, or "".
var problem := ""
## The pose that it shows, or null.
var shown: Playback.ShownPose

var _rig: Rig
var _retargeter: Retargeter
var _followed: Connection.Person


func _ready() -> void:
	if not skeleton:
		skeleton = _first_skeleton(get_parent())
	if not skeleton:
		_give_up("there is no Skeleton3D under %s; make this node a child of the model" % get_parent().name)
		return
	_rig = Rig.new(skeleton, bone_map)
	if _rig.problem:
		_give_up(_rig.problem)


func _process(delta: float) -> void:
	if not is_instance_valid(connection):
		connection = _shared_connection()
	var wanted: Connection.Person = connection.person(person)
	if not wanted:
		_followed = null
		if connection.connected:
			_report('"%s" is not among: %s' % [person, ", ".join(connection.people())])
		return
	if wanted != _followed:
		_followed = wanted
		_retargeter = Retargeter.new(_rig, wanted.skeleton)
	if _retargeter.problem:
		_report(_retargeter.problem)
		return
	shown = wanted.playback.sample(Connection.clock_s(), connection.delay_s)
	if shown:
		_report("" if wanted.calibrated else '"%s" is not calibrated; run `suitd calibrate`' % wanted.skeleton.subject)
		_retargeter.pose(shown, delta, in_place)


func _first_skeleton(under: Node) -> Skeleton3D:
	if under is Skeleton3D:
		return under
	var found := under.find_children("*", "Skeleton3D", true, false)
	return found[0] if found else null


func _shared_connection() -> Node:
	var shared := get_tree().get_first_node_in_group(Connection.GROUP)
	if not shared:
		shared = Connection.new()
		add_child(shared)
	return shared


func _give_up(reason: String) -> void:
	problem = reason
	push_error("suitd: " + reason)
	set_process(false)


func _report(now_problem: String) -> void:
	if now_problem and now_problem != problem:
		push_warning("suitd: " + now_problem)
	problem = now_problem
