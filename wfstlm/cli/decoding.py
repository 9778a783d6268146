"""Commands that search: on audio with GMM-HMMs, or on a neural model's CTC emissions."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import wfstlm
from wfstlm._runtime.files import Opened, opened
from wfstlm._runtime.fst_libraries import require_pynini
from wfstlm._runtime.outputs import write_lines
from wfstlm.cli.arguments import (
    Commands,
    Input,
    Output,
    Report,
    add_acoustics,
    add_g2p,
    add_pipes,
    add_search,
    command,
    given_settings,
    search_options,
)
from wfstlm.cli.ctc_arguments import add_ctc_model, add_emissions, ctc_flags
from wfstlm.cli.results import add_formats, print_results, print_words
from wfstlm.errors import InputError, UsageError, naming, notice, some
from wfstlm.search.settings import (
    CtcSettings,
    SearchSettings,
)

if TYPE_CHECKING:
    from wfstlm.audio.data_folders import Utterance

_CTC_WORD_COST = 10  # A word costs less in a CTC model, and far more in HMMs.


def add_commands(commands: Commands) -> None:
    parser = command(
        commands, "decode", decode, "data/test --am mono.am --lexicon lexicon.txt --lm lm.wlm"
    )
    parser.add_argument("--lm", type=Input, metavar="MODEL", help="CTC can do without one")
    ctc = _add_inputs(parser, "data folders, folders of recordings, or audio files")
    add_ctc_model(ctc)
    ctc.add_argument(
        "--hot-words",
        type=Input,
        metavar="FILE",
        help="a word or phrase a line, then optionally a tab and its bonus",
    )
    add_formats(parser)
    parser.add_argument(
        "--nbest", type=int, default=0, metavar="N", help="print N-best lists, with costs"
    )
    parser.add_argument("--lattices", type=Output, metavar="FAR", help="write word lattices")
    parser.add_argument("--lattice-beam", type=float, metavar="B", help="(default: half the beam)")
    parser.add_argument(
        "--list-missing",
        type=Report,
        metavar="FILE",
        help="write the model's words that have no pronunciation",
    )
    parser.add_argument(
        "--cluster", metavar="ADDRESS", help="a Dask scheduler whose workers see the files"
    )
    add_search(parser, ctc=True)

    parser = command(commands, "align", align, "data/train --am mono.am --lexicon lexicon.txt")
    _add_inputs(parser, "data folders with text, or audio files: x.wav beside x.txt")
    said = parser.add_mutually_exclusive_group()
    said.add_argument(
        "--text",
        type=Input,
        metavar="FILE",
        help="transcripts: 'id word word ...' lines, or just the words of a single recording",
    )
    said.add_argument("--transcript", metavar="WORDS", help="what is said in a single recording")
    add_formats(parser, ctm=False)
    parser.set_defaults(lattices=None, ctm=True)

    parser = command(commands, "rescore", rescore, "lattices.far --lm big.wlm")
    parser.add_argument(
        "lists",
        type=Input,
        metavar="FAR_OR_NBEST",
        help="from decode --lattices or --nbest; - is stdin",
    )
    parser.add_argument("--lm", type=Input, required=True, metavar="MODEL")
    parser.add_argument(
        "--viterbi", action="store_true", help="for lists: take the best path, not the sum"
    )
    parser.add_argument(
        "--lattices", type=Output, metavar="FAR", help="write the rescored lattices"
    )
    add_formats(parser)
    add_search(parser, beams=False)


def _add_inputs(parser: ArgumentParser, what: str) -> Any:
    parser.add_argument("audio", type=Input, nargs="*", metavar="DATA", help=what)
    add_acoustics(parser, required=False)
    add_g2p(parser)
    add_pipes(parser)
    return add_emissions(parser)


def decode(args: Namespace) -> int:
    """recognise audio or CTC emissions, and print `utterance-id word word ...` lines

    For audio, the models of the `english` extra stand in for --am, --lexicon and --lm.
    """
    from wfstlm.audio.data_folders import gather
    from wfstlm.hmm.acoustic_model import search_settings
    from wfstlm.recognition.batch import decode_each, each_matrix

    if args.cluster:
        from wfstlm.recognition import remote
    if args.lattices:
        require_pynini("writing lattices")
    ctc = _ctc_options(args)
    am = None if ctc else wfstlm.load_am(args.am)
    needs_lattice = (args.lattices or args.ctm or args.json) and not args.nbest
    options = search_options(args, CtcSettings() if am is None else search_settings(am))
    beam = options["beam"] / 2 if needs_lattice and args.lattice_beam is None else args.lattice_beam
    options |= {"nbest": args.nbest, "lattice_beam": beam}
    if am is None:
        from wfstlm.ctc.hot_words import read_hot_words

        given = given_settings(args, CtcSettings)
        # A beam that nobody gave is the decoder's to choose.
        options |= {"beam": None, "max_active": None} | given
        ctc.pop("unknown_penalty", None)
        hot_words = read_hot_words(ctc.pop("hot_words"), args.encoding) if args.hot_words else {}
        reader = wfstlm.CtcDecoder(lm=args.lm, **ctc, **options)
        reader.stream(hot_words=hot_words)  # Warns of one that cannot be spelt, before any work.
        missing = reader.missing_words
        results = (
            remote.decode_matrices(
                args.cluster, args.emissions, args.lm, hot_words, **ctc, **options
            )
            if args.cluster
            else each_matrix(args.emissions, lambda _, m: reader.decode(m, hot_words=hot_words))
        )
    else:
        utterances = gather(args.audio, args.encoding, allow_pipes=args.allow_pipes)
        options |= {"lm": args.lm, "skip_unknown": args.skip_unknown, "encoding": args.encoding}
        options |= {"lexicon": args.lexicon, "g2p": args.g2p}
        decoder = wfstlm.Decoder(am, **options)
        missing = decoder.missing_words
        results = (
            remote.decode_audio(args.cluster, utterances, am=args.am, **options)
            if args.cluster
            else decode_each(decoder, am, utterances)
        )
    if args.list_missing:
        write_lines(args.list_missing, missing)
    return print_results(args, results)


def align(args: Namespace) -> int:
    """find when each word of a transcript is said, and print CTM"""
    from wfstlm._runtime.parallel import in_order
    from wfstlm.experiments.transcripts import read_transcripts
    from wfstlm.hmm import english
    from wfstlm.hmm.acoustic_model import acoustic_parts
    from wfstlm.recognition.alignment import CtcAligner, HmmAligner
    from wfstlm.recognition.batch import each_matrix

    ctc = _ctc_options(args)
    if ctc and not args.text:
        raise UsageError("--emissions and --text go together")
    g2p = wfstlm.load_g2p(args.g2p) if args.g2p else None
    if ctc:
        ctc["g2p"] = g2p
        texts = read_transcripts(args.text, args.encoding)
        aligner = CtcAligner(**ctc)

        def align_matrix(name: str, matrix: Any) -> wfstlm.Hypothesis:
            if name not in texts:
                raise InputError(f"{args.text} has no transcript for it")
            return aligner.align(matrix, texts[name])

        return print_results(args, each_matrix(args.emissions, align_matrix))
    utterances, am = _transcribed(args), wfstlm.load_am(args.am)
    if args.lexicon:
        lexicon = wfstlm.Lexicon(args.lexicon, encoding=args.encoding)
    else:
        english.require_phones(am.phones)
        lexicon, g2p = english.lexicon_for((w for u in utterances for w in u.words), g2p), None
    hmms = HmmAligner(am, lexicon, args.skip_unknown, g2p)

    def align_audio(utterance: Utterance) -> tuple[str, wfstlm.Hypothesis | InputError]:
        try:
            cepstra = utterance.cepstra(acoustic_parts(am).front_end)
            with naming(utterance.id):
                return utterance.id, hmms.align(cepstra, utterance.words, utterance.id)
        except InputError as error:
            return utterance.id, error

    return print_results(args, in_order(align_audio, utterances))


def _transcribed(args: Namespace) -> list[Utterance]:
    from wfstlm.audio.data_folders import gather, read_words
    from wfstlm.experiments.transcripts import read_transcripts

    is_given = args.text is not None or args.transcript is not None
    found = gather(
        args.audio, args.encoding, transcribed=not is_given, allow_pipes=args.allow_pipes
    )
    if not is_given:
        return found
    if args.transcript is not None:
        if len(found) > 1:
            raise UsageError("--transcript is for a single recording; give several with --text")
        return [replace(found[0], words=tuple(args.transcript.split()))]
    if len(found) == 1 and not Path(args.audio[0]).is_dir():
        return [replace(found[0], words=read_words(args.text, args.encoding, found[0].id))]
    texts = read_transcripts(args.text, args.encoding)
    if missing := [utterance.id for utterance in found if utterance.id not in texts]:
        raise InputError(f"{args.text} has no transcript for {some(missing)}; add one each")
    return [replace(utterance, words=tuple(texts[utterance.id])) for utterance in found]


def rescore(args: Namespace) -> int:
    """choose from lattices or n-best lists with another model, and print as decode does"""
    from wfstlm.formats.openfst import holds_fsts

    options = asdict(SearchSettings()) | given_settings(args, CtcSettings)
    weights = {name: options[name] for name in ("lm_weight", "word_penalty")}
    with opened(args.lists) as file:
        rescore_all = _rescore_lattices if holds_fsts(file) else _rescore_lists
        return rescore_all(args, file, weights)


def _rescore_lists(args: Namespace, file: Opened, weights: dict[str, float]) -> int:
    if args.ctm or args.json or args.lattices:
        raise UsageError("n-best lists have no times; rescore what decode --lattices wrote")
    lists = wfstlm.rescore(file, args.lm, viterbi=args.viterbi, encoding=args.encoding, **weights)
    firsts = [ranked[0] for ranked in lists.values()]
    is_ctc = (
        0
        < sum(e.acoustic_cost for e in firsts)
        < _CTC_WORD_COST * sum(len(e.words) for e in firsts)
    )
    if is_ctc and args.lm_weight is None and not args.settings:
        notice(
            "the lists seem to be from CTC, and the default LM weight is for audio; "
            "give the --lm-weight and --word-penalty that they were decoded with"
        )
    for name, ranked in lists.items():
        print(name, *ranked[0].words)
    return 0


def _rescore_lattices(args: Namespace, file: Opened, weights: dict[str, float]) -> int:
    # A lattice knows the weights that it was made with.
    given = {
        name: value
        for name, value in weights.items()
        if args.settings or getattr(args, name) is not None
    }
    model, lattices = wfstlm.load(args.lm, encoding=args.encoding), wfstlm.load_lattices(file)
    rescored = {}
    for name, lattice in lattices.items():
        try:
            rescored[name] = lattice.rescore(model, **given)
            print_words(args, name, rescored[name].best())
        except InputError as error:
            print(f"wfstlm: error: {name}: {error}", file=sys.stderr)
    if args.lattices and rescored:
        wfstlm.save_lattices(args.lattices, rescored)
    return int(len(rescored) < len(lattices))


def _ctc_options(args: Namespace) -> dict[str, Any]:
    """Empty if the input is audio."""
    given = ctc_flags(args, has_audio=bool(args.audio))
    if not args.emissions:
        if not args.audio:
            raise UsageError("give audio, or --emissions with --tokens")
        return {}
    return given | {
        "lexicon": args.lexicon,
        "g2p": args.g2p,
        "skip_unknown": args.skip_unknown,
        "encoding": args.encoding,
    }
