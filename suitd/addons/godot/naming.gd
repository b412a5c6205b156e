extends RefCounted
## Which bone stands for which segment.

const _BONES := preload("bones.json")

## Indices of bones by segment, parents first.
var bone_of := {}
## Why they were not found, or "".
var problem := ""

var _names: Array
var _plain: Array
var _unwanted := RegEx.create_from_string("^.*[:|]|[^a-z0-9]")
var _mixamo := RegEx.create_from_string("^mixamorig[0-9]*")


static func table() -> Dictionary:
	return _BONES.data


func _init(names: Array, bone_map: Dictionary) -> void:
	_names = names
	_plain = names.map(_plain_name)
	var given := {}
	for segment in bone_map:
		given[String(segment)] = _given_bone(segment, bone_map[segment])
	if problem:
		return
	for convention in table().conventions:
		var found := _found_by(convention.bones, given)
		if found.size() > bone_of.size():
			bone_of = found
	var missing: Array = table().required.filter(func(segment): return not bone_of.has(segment))
	var bones := bone_of.values()
	if missing:
		problem = "no bone was found for %s; name them in a bone map" % ", ".join(missing)
	elif bones.any(func(bone): return bones.count(bone) > 1):
		problem = "the bone map gives one bone to two segments; give each its own"


## Without what exporters and importers add or change.
func _plain_name(bone_name: String) -> String:
	return _mixamo.sub(_unwanted.sub(bone_name.to_lower(), "", true), "")


func _index(names: Array, bone_name: String) -> int:
	return names.find(bone_name) if bone_name else -1


func _given_bone(segment: String, bone_name: String) -> int:
	var bone := _index(_names, bone_name) if bone_name in _names else _index(_plain, _plain_name(bone_name))
	if segment not in table().segments:
		problem = 'the bone map has "%s", which is no segment; use %s' % [segment, ", ".join(table().segments)]
	elif bone_name and bone < 0:
		problem = 'the bone map has "%s" for %s, which is no bone; check its spelling' % [bone_name, segment]
	return bone


func _found_by(convention: Dictionary, given: Dictionary) -> Dictionary:
	var found := {}
	for segment in table().segments:
		var guess := _index(_plain, _plain_name(convention.get(segment, "")))
		var bone: int = given.get(segment, -1 if guess in given.values() else guess)
		if bone >= 0:
			found[segment] = bone
	return found
