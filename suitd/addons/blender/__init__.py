"""The Blender add-on. It is installed beside a copy of `retargeting`, and imports nothing else of suitd."""
