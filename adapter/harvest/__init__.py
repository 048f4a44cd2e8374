"""The main job: scheduler, reader, linker and merger, and the checks on their work."""
