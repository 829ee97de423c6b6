"""The files of a run: writing them safely, reading them back and drawing them."""
