"""A person's poses on any humanoid rig, as docs/engines/retargeting.md specifies.

Blender's add-on carries a copy of this package, so it imports only itself and the standard library.
"""
