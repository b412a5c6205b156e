extends RefCounted
## One person's poses, which arrive unevenly, at the instants when the game draws.

const DEFAULT_DELAY_S := 0.04
const _LOOK_AHEAD_S := 0.03  # so that a foot has its load by the time that it is planted
const _KEPT := 64
const _CLOCK_DRIFT := 0.01  # how fast the least lag may grow, in seconds a second
const _BREAK_S := 0.5

var _messages: Array[Dictionary] = []
var _lag_s := INF  # our clock minus the server's, for the quickest delivery


class ShownPose:
	var time_s: float  # on the server's clock
	var root: Vector3
	var q: Array[Quaternion] = []
	var contacts: Array
	var jumps: int

	func _init(message: Dictionary) -> void:
		time_s = message.t_ns / 1e9
		root = Vector3(message.root[0], message.root[1], message.root[2])
		for each in message.q:
			q.append(Quaternion(each[1], each[2], each[3], each[0]).normalized())
		contacts = message.contacts.duplicate()
		jumps = int(message.get("jumps", 0))

	func move_towards(later: ShownPose, until_s: float) -> void:
		var share := (until_s - time_s) / (later.time_s - time_s)
		time_s = until_s
		root = root.lerp(later.root, share)
		for segment in q.size():
			var end := later.q[segment] if q[segment].dot(later.q[segment]) >= 0 else -later.q[segment]
			q[segment] = (q[segment] * (1 - share) + end * share).normalized()

	func add_contacts(others: Array) -> void:
		for sole in contacts.size():
			contacts[sole] = maxf(contacts[sole], others[sole])


func push(message: Dictionary, now_s: float) -> void:
	var time_s: float = message.t_ns / 1e9
	var step_s: float = time_s - _messages[-1].t_ns / 1e9 if _messages else 0.0
	if not (step_s > 0 and step_s < _BREAK_S):
		_messages.clear()
		_lag_s = INF
	_lag_s = minf(_lag_s + _CLOCK_DRIFT * step_s, now_s - time_s)
	_messages.append(message)
	if _messages.size() > _KEPT:
		_messages.pop_front()


## Null before the first pose.
func sample(now_s: float, delay_s := DEFAULT_DELAY_S) -> ShownPose:
	if not _messages:
		return null
	var time_s := now_s - _lag_s - delay_s
	var at := _messages.size() - 1
	while at > 0 and _messages[at].t_ns / 1e9 > time_s:
		at -= 1
	var shown := ShownPose.new(_messages[at])
	if shown.time_s <= time_s and at + 1 < _messages.size():
		var later := ShownPose.new(_messages[at + 1])
		if later.jumps == shown.jumps:
			shown.move_towards(later, time_s)
			for message in _messages.slice(at + 1):
				if message.t_ns / 1e9 <= time_s + _LOOK_AHEAD_S:
					shown.add_contacts(message.contacts)
	return shown
