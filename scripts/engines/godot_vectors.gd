extends RefCounted
## The add-on's answers to the golden vectors, on real Skeleton3D nodes.

const Playback := preload("res://addons/suitd/playback.gd")
const Retargeter := preload("res://addons/suitd/retargeter.gd")
const Rig := preload("res://addons/suitd/rig.gd")


static func answers(vectors: Dictionary) -> Dictionary:
	var rigs := []
	for case in vectors.rigs:
		var skeleton := _skeleton(case.bones)
		rigs.append(_rig_answer(Rig.new(skeleton, case.bone_map), case, vectors))
		skeleton.free()
	return {"rigs": rigs, "playback": _playback_answer(vectors.playback)}


static func _skeleton(bones: Array) -> Skeleton3D:
	var skeleton := Skeleton3D.new()
	for bone in bones:
		var index := skeleton.add_bone(bone.name.replace(":", "_"))  # as Godot's importers do
		var turn := Quaternion(bone.rotation[1], bone.rotation[2], bone.rotation[3], bone.rotation[0]).normalized()
		var basis := Basis(turn) * Basis.from_scale(Vector3(bone.scale[0], bone.scale[1], bone.scale[2]))
		skeleton.set_bone_parent(index, int(bone.parent))
		skeleton.set_bone_rest(index, Transform3D(basis, Vector3(bone.position[0], bone.position[1], bone.position[2])))
	return skeleton


static func _rig_answer(rig: Rig, case: Dictionary, vectors: Dictionary) -> Dictionary:
	if rig.problem:
		return {"error": rig.problem}
	var retargeter := Retargeter.new(rig, vectors.skeleton.merged(case.skeleton_changes, true))
	if retargeter.problem:
		return {"error": retargeter.problem}
	var driven := rig.segment_of.keys()
	driven.sort()
	var frames := []
	for frame in vectors.frames:
		retargeter.pose(Playback.ShownPose.new(frame), frame.elapsed_s, frame.in_place)
		frames.append([])
		for bone in driven:
			var at := rig.skeleton.get_bone_pose_position(bone)
			var q := rig.skeleton.get_bone_pose_rotation(bone)
			frames[-1].append([bone, at.x, at.y, at.z, q.w, q.x, q.y, q.z])
	return {"frames": frames}


static func _playback_answer(events: Array) -> Array:
	var playback := Playback.new()
	var samples := []
	for event in events:
		if event.has("pose"):
			playback.push(event.pose, event.now_s)
			continue
		var shown := playback.sample(event.now_s, event.delay_s)
		samples.append([])
		if shown:
			var q := shown.q[0]
			samples[-1] += [shown.time_s, shown.root.x, shown.root.y, shown.root.z]
			samples[-1] += [q.w, q.x, q.y, q.z, shown.contacts[0], shown.jumps]
	return samples
