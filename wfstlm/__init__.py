"""Language models as weighted automata. docs/python.md describes these names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wfstlm.errors import InputError, Notice

if TYPE_CHECKING:
    from wfstlm.acoustic.lexicon import Lexicon
    from wfstlm.acoustic.model import AcousticModel, load_am
    from wfstlm.building import build, count
    from wfstlm.classes.induction import induce_classes
    from wfstlm.drawing import draw
    from wfstlm.experiments.comparison import compare
    from wfstlm.experiments.tuning import tune
    from wfstlm.formats.dot import Drawing
    from wfstlm.language import Language, infer_language
    from wfstlm.mixing import mix
    from wfstlm.model import Check, Model, load
    from wfstlm.scoring import Perplexity, WordScore
    from wfstlm.search.batch import decode
    from wfstlm.search.decoder import Decoder, Hypothesis
    from wfstlm.search.rescoring import Alternative, rescore
    from wfstlm.training.monophones import train_am

# Imported on first use, so that a command loads only the libraries that it needs.
_HOMES = {
    "AcousticModel": "acoustic.model",
    "Alternative": "search.rescoring",
    "Check": "model",
    "Decoder": "search.decoder",
    "Drawing": "formats.dot",
    "Hypothesis": "search.decoder",
    "Language": "language",
    "Lexicon": "acoustic.lexicon",
    "Model": "model",
    "Perplexity": "scoring",
    "WordScore": "scoring",
    "build": "building",
    "compare": "experiments.comparison",
    "count": "building",
    "decode": "search.batch",
    "draw": "drawing",
    "induce_classes": "classes.induction",
    "infer_language": "language",
    "load": "model",
    "load_am": "acoustic.model",
    "mix": "mixing",
    "rescore": "search.rescoring",
    "train_am": "training.monophones",
    "tune": "experiments.tuning",
}

__all__ = [
    "AcousticModel",
    "Alternative",
    "Check",
    "Decoder",
    "Drawing",
    "Hypothesis",
    "InputError",
    "Language",
    "Lexicon",
    "Model",
    "Notice",
    "Perplexity",
    "WordScore",
    "build",
    "compare",
    "count",
    "decode",
    "draw",
    "induce_classes",
    "infer_language",
    "load",
    "load_am",
    "mix",
    "rescore",
    "train_am",
    "tune",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wfstlm' has no attribute {name!r}")
    return getattr(import_module(f"wfstlm.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
