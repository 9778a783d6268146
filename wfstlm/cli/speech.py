"""Commands that train and run the recogniser."""

import logging
import sys
from argparse import Namespace
from pathlib import Path

import wfstlm
from wfstlm.cli.arguments import (
    Commands,
    add_acoustics,
    add_encoding,
    add_search,
    command,
    search_options,
)
from wfstlm.errors import InputError, notice
from wfstlm.files import check_output

log = logging.getLogger(__name__)


def add_commands(commands: Commands) -> None:
    parser = command(commands, "train-am", train_am, "data/train --lexicon lexicon.txt -o mono.am")
    parser.add_argument("data", metavar="DATA", help="a folder with wav.scp and text")
    parser.add_argument("--lexicon", required=True, metavar="FILE", help="word phone phone ...")
    parser.add_argument("-o", "--output", required=True, metavar="AM")
    parser.add_argument(
        "--gaussians",
        type=int,
        default=32,
        metavar="N",
        help="at most, for each state (default: 32)",
    )
    parser.add_argument("--silence", default="SIL", metavar="PHONE", help="its name (default: SIL)")
    parser.add_argument(
        "--rate", type=int, default=16000, metavar="HZ", help="to resample to (default: 16000)"
    )
    add_encoding(parser)

    parser = command(
        commands, "decode", decode, "data/test --am mono.am --lexicon lexicon.txt --lm lm.wlm"
    )
    parser.add_argument(
        "audio", nargs="+", metavar="DATA_OR_AUDIO", help="data folders, WAV or FLAC"
    )
    parser.add_argument("--lm", required=True, metavar="MODEL")
    parser.add_argument(
        "--nbest",
        type=int,
        default=0,
        metavar="N",
        help="print N-best lists, with costs, for rescore",
    )
    add_acoustics(parser)
    add_search(parser)
    add_encoding(parser)

    parser = command(commands, "rescore", rescore, "nbest.tsv --lm classes.wlm")
    parser.add_argument("lists", metavar="NBEST", help="what decode --nbest printed; - is stdin")
    parser.add_argument("--lm", required=True, metavar="MODEL")
    parser.add_argument("--viterbi", action="store_true", help="take the best path, not the sum")
    add_search(parser, beams=False)


def train_am(args: Namespace) -> None:
    """train monophone GMM-HMMs from a flat start"""
    listings = [Path(args.data, name) for name in ("wav.scp", "text", "utt2spk", "segments")]
    check_output(args.output, [args.lexicon, *listings])
    options = {name: getattr(args, name) for name in ("gaussians", "silence", "rate", "encoding")}
    wfstlm.train_am(args.data, args.lexicon, **options).save(args.output)


def decode(args: Namespace) -> int:
    """recognise speech, and print `utterance-id word word ...` lines"""
    from wfstlm.acoustic.data import gather
    from wfstlm.acoustic.features import FRAME_SECONDS
    from wfstlm.search.batch import decode_each
    from wfstlm.search.rescoring import nbest_lines

    options, utterances = search_options(args), gather(args.audio, args.encoding)
    am, lexicon = wfstlm.load_am(args.am), wfstlm.Lexicon(args.lexicon, encoding=args.encoding)
    decoder = wfstlm.Decoder(
        am, lexicon, args.lm, nbest=args.nbest, skip_unknown=args.skip_unknown, **options
    )
    done = []
    for utterance, result in decode_each(decoder, am, utterances):
        if isinstance(result, InputError):
            print(f"wfstlm: error: {result}", file=sys.stderr)
            continue
        if not result.complete:
            notice(f"{utterance.id}: no final state was reached; this is the best partial path")
        best = " ".join([utterance.id, *result.words])
        print("\n".join(nbest_lines(utterance.id, result.alternatives)) or best, flush=True)
        done.append(result)
    if frames := sum(result.frames for result in done):
        log.info(
            "%d utterances, %.1f s of audio: %.0f active states a frame, real-time factor %.4f",
            len(done),
            frames * FRAME_SECONDS,
            sum(result.active_states * result.frames for result in done) / frames,
            sum(result.seconds for result in done) / (frames * FRAME_SECONDS),
        )
    return int(len(done) < len(utterances))


def rescore(args: Namespace) -> None:
    """choose from n-best lists with another model, and print `utterance-id word word ...` lines"""
    weights = {name: search_options(args)[name] for name in ("lm_weight", "word_penalty")}
    for name, ranked in wfstlm.rescore(
        args.lists, args.lm, viterbi=args.viterbi, **weights
    ).items():
        print(name, *ranked[0].words)
