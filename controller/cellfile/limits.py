"""Sizes past which a file is refused. All are far above real use, and `docs/cell-file.md` lists them."""

FILE_BYTES = 8 * 2**20
MACHINES = 32_766
RECIPES = 32_767
DEVICES = 256
CHANNELS = 256
CAPACITY = 32_767
NAME_LENGTH = 200
ROUTE_STEPS = 1_000
ROUTE_NESTING = 20
JOBS = 100_000
MISTAKES = 200
