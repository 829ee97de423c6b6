"""Every combination of some values, each run in a process and a folder of its own."""
