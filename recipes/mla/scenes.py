"""A grammar of Spanish scene descriptions, in the manner of the miniature language task."""

import random

# Each rule's alternatives are equally likely, so one that is listed twice is twice as likely.
RULES = {
    "SENTENCE": ["ONE", "ONE", "TWO", "ADD", "REMOVE"],
    "ONE": ["un THING está PLACE de SOME", "un THING está PLACE de SOME", "un THING toca a SOME"],
    "TWO": ["un THING y un THING están PLACE de SOME", "un THING y un THING tocan a SOME"],
    "ADD": ["se añade un THING PLACE THESE", "se añade un THING"],
    "REMOVE": ["se quita el THING que está PLACE THESE", "se quita el THING que toca al THING"],
    "SOME": ["un THING", "un THING", "un THING y un THING"],
    "THESE": ["del THING", "del THING", "del THING y del THING"],
    "THING": ["SHAPE", "SHAPE SIZE", "SHAPE SHADE", "SHAPE SIZE y SHADE"],
    "SHAPE": ["círculo", "cuadrado", "triángulo"],
    "SIZE": ["pequeño", "mediano", "grande"],
    "SHADE": ["claro", "oscuro"],
    "PLACE": ["SIDE", "SIDE", "muy SIDE"],
    "SIDE": ["encima", "debajo", "a la derecha", "a la izquierda"],
}


def generate(rng: random.Random, symbol: str = "SENTENCE") -> str:
    if symbol not in RULES:
        return symbol
    return " ".join(generate(rng, part) for part in rng.choice(RULES[symbol]).split())
