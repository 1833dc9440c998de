"""The most that a file may claim. docs/formats/exr.md lists these."""

MAX_HEADER_BYTES = 128 * 2**20
MAX_ATTRIBUTES = 100_000
MAX_NAME_BYTES = 255
MAX_PARTS = 1024
MAX_CHANNELS = 4096
# Channels times levels, as each may become an array.
MAX_PLANES = 16_384
MAX_SIDE = 2**20
# The library refuses windows further from the origin.
MAX_COORDINATE = 2**30 - 2
MAX_CHUNKS = 2**21
MAX_CHUNK_BYTES = 2**30
MAX_DEEP_CHUNK_BYTES = 256 * 2**20
# Of its samples, and of its pixels times its channels.
MAX_DEEP_CHUNK_SAMPLES = 2**24
# Pixels beyond ALWAYS_PLAUSIBLE_BYTES must not exceed the file's size by more than this factor.
MAX_EXPANSION = 2**15
ALWAYS_PLAUSIBLE_BYTES = 512 * 2**20
# The same, for a whole file in a compression that can pack a blank picture into nearly nothing.
MAX_BLANK_BYTES = 8 * 2**30
# Of one manifest, and of all the sidecars of a file together.
MAX_MANIFEST_BYTES = 64 * 2**20
MAX_LIST_ITEMS = 2**20
# After so many undecodable chunks side by side, as many others are tried before going on.
MAX_UNDECODABLE_RUN = 32
# Of the canvas of a sequence, unless its frames are nearly as large themselves.
MAX_CANVAS_PIXELS = 2**27
