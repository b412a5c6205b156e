extends Node3D
## Lets the plan's characters follow, and leaves a report in the page.

const Character := preload("res://addons/suitd/character.gd")
const Connection := preload("res://addons/suitd/connection.gd")
const Vectors := preload("res://godot_vectors.gd")

var _plan: Dictionary = JSON.parse_string(FileAccess.get_file_as_string("res://plan.json"))
var _connection := Connection.new()
var _characters := []
var _frames := []
var _camera := Camera3D.new()


func _ready() -> void:
	process_priority = 1  # after the characters
	RenderingServer.render_loop_enabled = false  # without a graphics card, only the last frame is drawn
	_connection.server = _plan.server
	_connection.status_changed.connect(func(connected, _problem): _publish("connected", connected))
	add_child(_connection)
	for role in _plan.cast:
		var document := GLTFDocument.new()
		var state := GLTFState.new()
		document.append_from_buffer(FileAccess.get_file_as_bytes("res://%s.glb" % role.design), "", state)
		var model: Node3D = document.generate_scene(state)
		model.position = Vector3(role.place_m[1], 0, role.place_m[0])
		model.rotation_degrees.y = -role.facing_deg
		var character := Character.new()
		character.person = role.person
		model.add_child(character)
		add_child(model)
		_characters.append(character)
		_frames.append([])
	_build_stage()


func _build_stage() -> void:
	var ground := MeshInstance3D.new()
	ground.mesh = PlaneMesh.new()
	ground.mesh.size = Vector2(60, 60)
	var sun := DirectionalLight3D.new()
	sun.rotation_degrees = Vector3(-50, 20, 0)
	sun.light_energy = 0.6
	sun.shadow_enabled = true
	_camera.fov = 40
	for node in [ground, sun, _camera]:
		add_child(node)


func _process(_delta: float) -> void:
	if not _characters.all(func(character): return character.shown != null):
		return
	var middle := Vector3.ZERO
	for number in _characters.size():
		var skeleton: Skeleton3D = _characters[number].skeleton
		var points := []
		for bone_name in _plan.cast[number].watched:
			var bone := skeleton.find_bone(bone_name.replace(":", "_"))
			var at := skeleton.global_transform * skeleton.get_bone_global_pose(bone).origin
			points.append([at.z, at.x, at.y])
		_frames[number].append({"time_s": _characters[number].shown.time_s, "points": points})
		middle += Vector3(points[0][1], 0.9, points[0][0]) / _characters.size()
	if _frames[0].size() >= _plan.least_frames and _frames[0][-1].time_s - _frames[0][0].time_s >= _plan.duration_s:
		_finish(middle)


func _finish(middle: Vector3) -> void:
	set_process(false)
	_camera.look_at_from_position(middle + Vector3(0, 0.8, 5), middle)
	RenderingServer.render_loop_enabled = true
	await RenderingServer.frame_post_draw
	var picture := get_viewport().get_texture().get_image().save_png_to_buffer()
	RenderingServer.render_loop_enabled = false
	var report := {"frames": _frames, "people": _connection.people(), "version": Engine.get_version_info().string}
	report.picture = Marshalls.raw_to_base64(picture)
	report.answers = Vectors.answers(JSON.parse_string(FileAccess.get_file_as_string("res://vectors.json")))
	_publish("report", report)


func _publish(key: String, value: Variant) -> void:
	JavaScriptBridge.eval("window.%s = %s; 0" % [key, JSON.stringify(value, "", false, true)])
