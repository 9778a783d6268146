"""Audio, features, HMMs, the lexicon, and the transducers H and L."""
