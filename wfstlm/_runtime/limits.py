"""The most that wfstlm takes. docs/reference.md lists these for users."""

ORDER = 64
WORDS = 1 << 30  # The kernel's kMaxWords.
ARCS = 2**31 - 1
TOKENS = 2**31 - 2  # Of text whose whole orders are counted in memory.
LINE_CHARACTERS = 1 << 29
WORD_BYTES = 1 << 16
WEIGHT = 1e18  # Of a sentence or a class member, and of a count.
ADDED_STATES = 30_000  # By making an acceptor deterministic.
# Past this many bytes, a compressed file may expand only so many times.
FREE_EXPANSION, EXPANSION = 1 << 28, 500
RESCORED_SIZE = 40_000_000  # The states and arcs of a rescored FST.
