"""Four ways from a corpus to an automaton."""

from wfstlm.paradigms import algebraic, ktss, phi, vnsa

PARADIGMS = {
    "ktss": ktss.PARADIGM,
    "vnsa": vnsa.PARADIGM,
    "phi": phi.PARADIGM,
    "algebraic": algebraic.PARADIGM,
}
