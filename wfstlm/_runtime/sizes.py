"""How finely work is cut, and over how many threads. No result depends on these.

They are read as `sizes.NAME` at each use, so that tests can make small inputs cross many
boundaries.
"""

THREADS: int | None = None  # None: one for each core that the process may use.

READ_BYTES = 1 << 20  # Of a file, at a time.
FLUSH_BYTES = 1 << 22  # Written before the disk is told to start.
WINDOW_BYTES = 1 << 24  # Of an array on disk, in memory at a time.
AUDIO_SAMPLES = 1 << 18  # Of a recording, read and turned into features together.
BLOCK_SENTENCES = 1 << 13  # Of a list of sentences, tokenised together.
SHARD_TOKENS = 1 << 16  # The least that a shard is given, memory allowing.
SPILLED_NGRAMS = 1 << 22  # A build that may have more keeps its arrays in temporary files.
SORTED_ITEMS = 1 << 27  # Of an array on disk, sorted in memory at a time, memory allowing.
ARPA_ROWS = 1 << 17  # Formatted by one thread at a time.
PART_ITEMS = 1 << 17  # Of a long array, for one thread.
THREADED_ARCS = 1 << 19  # A smaller automaton is laid out on one thread.
