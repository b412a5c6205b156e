class_name SuitdConnection
extends Node
## The link to a suitd server. It keeps trying for as long as it is in the tree.

signal people_changed(names: Array)
signal status_changed(connected: bool, problem: String)

const Playback := preload("playback.gd")
const GROUP := "suitd_connections"
const _RETRY_S := 1.0
const _SILENCE_S := 5.0
const _BUFFER_BYTES := 1 << 23  # a full room's frame alone is beyond Godot's default

## HOST:PORT, or https://HOST:PORT.
@export var server := "127.0.0.1:8420"
@export var token := ""
@export_range(1, 240) var rate_hz := 60
## How far the characters run behind, so that there are two poses to blend.
@export_range(0.0, 0.25) var delay_s := Playback.DEFAULT_DELAY_S

var connected := false
var problem := ""

var _people := {}
var _socket: WebSocketPeer
var _deadline_s := 0.0


class Person:
	var skeleton: Dictionary
	var playback := Playback.new()
	var calibrated := false


static func clock_s() -> float:
	return Time.get_ticks_usec() / 1e6


func people() -> Array:
	return _people.keys()


## Null if there is none such. No name means the first person.
func person(person_name := "") -> Person:
	if not person_name and _people:
		return _people.values()[0]
	return _people.get(person_name)


func _init() -> void:
	add_to_group(GROUP)
	process_mode = Node.PROCESS_MODE_ALWAYS
	process_priority = -1  # before the characters


func _exit_tree() -> void:
	_socket = null


func _process(_delta: float) -> void:
	if not _socket:
		if clock_s() >= _deadline_s:
			_open()
		return
	_socket.poll()
	while _socket and _socket.get_available_packet_count():
		var messages = JSON.parse_string(_socket.get_packet().get_string_from_utf8())
		if messages is Array:
			_receive(messages)
	if _socket and (_socket.get_ready_state() == WebSocketPeer.STATE_CLOSED or clock_s() > _deadline_s):
		_socket = null
		_deadline_s = clock_s() + _RETRY_S
		var remedy := "start suitd, and check the token"
		if OS.has_feature("web"):
			remedy += " and http.allowed_origins"
		_report(false, "no poses from %s; %s" % [server, remedy])


func _open() -> void:
	var address := server.strip_edges().trim_suffix("/")
	address = "ws" + address.trim_prefix("http").trim_prefix("ws") if "://" in address else "ws://" + address
	address += "/api/v1/stream?format=json&batch=true&rate_hz=%d" % rate_hz
	if token:
		address += "&token=" + token.uri_encode()
	_socket = WebSocketPeer.new()
	_socket.inbound_buffer_size = _BUFFER_BYTES
	_socket.connect_to_url(address)  # a failure leaves it closed
	_deadline_s = clock_s() + _SILENCE_S


func _report(now_connected: bool, now_problem: String) -> void:
	if now_connected == connected and now_problem == problem:
		return
	connected = now_connected
	problem = now_problem
	if problem:
		push_warning("suitd: " + problem)
	status_changed.emit(connected, problem)


func _receive(messages: Array) -> void:
	var now_s := clock_s()
	_deadline_s = now_s + _SILENCE_S
	_report(true, "")
	var skeletons := messages.filter(func(message): return message.type == "skeleton")
	if skeletons or (_people and not messages):
		_people = {}
		for skeleton in skeletons:
			_people[skeleton.subject] = Person.new()
			_people[skeleton.subject].skeleton = skeleton
		people_changed.emit(people())
	for message in messages:
		if message.type == "pose" and _people.has(message.subject):
			_people[message.subject].calibrated = message.calibrated
			_people[message.subject].playback.push(message, now_s)
