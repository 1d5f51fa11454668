"""The shipped campaigns and benches, as YAML to copy and edit."""
