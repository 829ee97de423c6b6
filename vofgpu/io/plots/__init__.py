"""Pictures, drawn by matplotlib straight into files: no display, no OpenGL and no pyplot state."""
