"""AN4 from audio to words, beside PocketSphinx. Both have monophones and the same bigram."""

import shutil
import subprocess
from functools import partial
from pathlib import Path

import wfstlm
from benchmarks.measure import (
    COMPARED,
    PEERS,
    REPEATS,
    WFSTLM,
    WORK,
    Command,
    Measurement,
    compared,
    heading,
    in_turn,
    printed,
    require,
    row,
    run,
)

AN4, FOLDER = Path("exp/an4"), (WORK / "sphinx").resolve()
DATA, LM = AN4 / "data/test", FOLDER / "bigram.arpa"
HMM = FOLDER / "model_parameters/an4.ci_cont"

_DECODE = """
import sys, wave, pocketsphinx
hmm, words, lm, listing, passes = sys.argv[1:]
later = passes == "3"
decoder = pocketsphinx.Decoder(hmm=hmm, dict=words, lm=lm, fwdflat=later, bestpath=later)
for name, path in (line.strip().split(maxsplit=1) for line in open(listing)):
    with wave.open(path) as audio:
        decoder.start_utt()
        decoder.process_raw(audio.readframes(audio.getnframes()), full_utt=True)
        decoder.end_utt()
    print(name, decoder.hyp().hypstr if decoder.hyp() else "")
"""


def train(corpus: Path) -> None:
    """Debian's `sphinxtrain` command does not find its own scripts, so we call them."""
    found = list(Path("/usr/lib").glob("*/sphinxtrain/scripts"))
    require(found, "on Debian or Ubuntu: apt install sphinxtrain sphinxbase-utils")
    home = found[0].parent
    shutil.rmtree(FOLDER, ignore_errors=True)
    shutil.copytree(corpus / "etc", FOLDER / "etc", copy_function=shutil.copyfile)
    (FOLDER / "etc").chmod(0o755)
    (FOLDER / "wav").symlink_to(corpus / "wav")
    shutil.copy(home / "etc/feat.params", FOLDER / "etc")
    settings = (home / "etc/sphinx_train.cfg").read_text()
    for old, new in {
        "___DB_NAME___": "an4",
        "___BASE_DIR___": FOLDER,
        "___SPHINXTRAIN_DIR___": home,
        "___SPHINXTRAIN_BIN_DIR___": "/usr/lib/sphinxtrain",
        "$CFG_CI_MGAU = 'no'": "$CFG_CI_MGAU = 'yes'",
        "$CFG_CD_TRAIN = 'yes'": "$CFG_CD_TRAIN = 'no'",
    }.items():
        settings = settings.replace(old, str(new))
    (FOLDER / "etc/sphinx_train.cfg").write_text(settings)
    with (FOLDER / "log").open("w") as log:
        for step in ("000.comp_feat/slave_feat.pl", "20.ci_hmm/slave_convg.pl"):
            command = ["env", "PERL5LIB=.", "perl", str(found[0] / step)]
            subprocess.run(command, cwd=FOLDER, stdout=log, stderr=log, check=True)


def main() -> None:
    require((AN4 / "search.json").exists(), "AN4 is missing; run `make an4` first")
    if not (HMM / "means").exists():
        train(Path((AN4 / "corpus").read_text().splitlines()[0]))
    wfstlm.build(AN4 / "data/train/sentences.txt", order=2).save(LM)
    rates = {}

    def decode(name: str, command: Command) -> Measurement:
        figures = run(command)
        (FOLDER / "heard").write_text(printed())
        rates[name] = f"{wfstlm.wer(DATA / 'text', FOLDER / 'heard')['wer']:.2f}%"
        return figures

    models: Command = ["--am", AN4 / "train.am", "--lexicon", AN4 / "data/lexicon.txt", "--lm", LM]
    ours: Command = [*WFSTLM, "decode", "-q", DATA, *models, "--settings", AN4 / "search.json"]
    files: Command = [HMM, FOLDER / "etc/an4.dic", LM, DATA / "wav.scp"]
    commands: dict[str, Command] = {
        "all cores": ours,
        "one core": ["taskset", "-c", "0", *ours],
        "three passes": [PEERS / "python", "-c", _DECODE, *files, "3"],
        "one pass": [PEERS / "python", "-c", _DECODE, *files, "1"],
    }
    jobs = (partial(decode, *entry) for entry in commands.items())
    times = dict(zip(commands, in_turn(*jobs, repeats=2 * REPEATS + 1), strict=True))
    heading("wfstlm", "PocketSphinx", "Our WER", "Their WER", *COMPARED)
    for a, b in [
        ("all cores", "three passes"),
        ("all cores", "one pass"),
        ("one core", "three passes"),
    ]:
        row(a, b, rates[a], rates[b], *compared(times[a], times[b]))


if __name__ == "__main__":
    main()
