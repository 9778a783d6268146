"""AN4 from audio to words, beside PocketSphinx. Both have monophones and the same bigram.

Each has its weights and beams tuned on the `dev` speakers, with models that never met them: ours
by the recipe's `wfstlm tune`, into exp/an4/search.json. PocketSphinx's models and tries are kept in
exp/benchmarks/sphinx/, so that a second run only times; delete that folder to make them again.
"""

import shutil
import subprocess
from functools import partial
from pathlib import Path

import wfstlm
from benchmarks.measure import (
    COMPARED,
    ONE_CORE,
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
    run_by_cpu,
)
from benchmarks.sphinx_settings import Options, Setting, Tries, peer, wer_of

AN4, FOLDER = Path("exp/an4"), (WORK / "sphinx").resolve()
DATA, DEV = AN4 / "data/test", AN4 / "data/dev"
SPARE_ERRORS = 1.03  # A tighter beam may give this many times the errors.


def train(corpus: Path, part: str) -> Options:
    """PocketSphinx's models of `train` or `fit`."""
    folder = FOLDER / part
    files = {"hmm": folder / "model_parameters/an4.ci_cont", "dict": folder / "etc/an4.dic"}
    if not (files["hmm"] / "means").exists():
        _train_hmms(corpus, AN4 / "data" / part, folder)
    wfstlm.build(AN4 / "data" / part / "sentences.txt", order=2).save(folder / "bigram.arpa")
    return files | {"lm": folder / "bigram.arpa"}


def _train_hmms(corpus: Path, data: Path, folder: Path) -> None:
    """Debian's `sphinxtrain` command does not find its own scripts, so we call them."""
    found = list(Path("/usr/lib").glob("*/sphinxtrain/scripts"))
    require(found, "on Debian or Ubuntu: apt install sphinxtrain sphinxbase-utils")
    home = found[0].parent
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(corpus / "etc", folder / "etc", copy_function=shutil.copyfile)
    (folder / "etc").chmod(0o755)
    ids = {line.split()[0] for line in (data / "text").read_text().splitlines()}
    names = (corpus / "etc/an4_train.fileids").read_text().split()
    for listing in ("an4_train.fileids", "an4_train.transcription"):
        lines = zip(names, (corpus / "etc" / listing).read_text().splitlines(True), strict=True)
        kept = (line for name, line in lines if Path(name).name in ids)
        (folder / "etc" / listing).write_text("".join(kept))
    (folder / "wav").symlink_to(corpus / "wav")
    shutil.copy(home / "etc/feat.params", folder / "etc")
    settings = (home / "etc/sphinx_train.cfg").read_text()
    for old, new in {
        "___DB_NAME___": "an4",
        "___BASE_DIR___": folder,
        "___SPHINXTRAIN_DIR___": home,
        "___SPHINXTRAIN_BIN_DIR___": "/usr/lib/sphinxtrain",
        "$CFG_CI_MGAU = 'no'": "$CFG_CI_MGAU = 'yes'",
        "$CFG_CD_TRAIN = 'yes'": "$CFG_CD_TRAIN = 'no'",
    }.items():
        settings = settings.replace(old, str(new))
    (folder / "etc/sphinx_train.cfg").write_text(settings)
    with (folder / "log").open("w") as log:
        for step in ("000.comp_feat/slave_feat.pl", "20.ci_hmm/slave_convg.pl"):
            command = ["env", "PERL5LIB=.", "perl", str(found[0] / step)]
            subprocess.run(command, cwd=folder, stdout=log, stderr=log, check=True)


def tuned(tries: Tries) -> Setting:
    """Its weight, then its word penalty, and then the tightest beams that do little harm."""
    chosen = tries.best(Setting(weight, beam=1.6) for weight in (1, 0.8, 1.25, 1.6, 2))
    chosen = tries.best(chosen._replace(penalty=penalty) for penalty in (0, 6.5, 13, 22.5))
    most = SPARE_ERRORS * tries.wer(chosen)
    for scale in (1.3, 1, 0.8, 0.6):
        if tries.wer(chosen._replace(beam=scale)) > most:
            break
        chosen = chosen._replace(beam=scale)
    return chosen


def peers() -> dict[str, Command]:
    """PocketSphinx on the test set, trained and tuned, with three passes and with one."""
    corpus = Path((AN4 / "corpus").read_text().splitlines()[0])
    fit, whole = train(corpus, "fit"), train(corpus, "train")
    commands = {}
    for name, later in (("three passes", True), ("one pass", False)):
        passes = {"fwdflat": later, "bestpath": later}
        setting = tuned(Tries(peer(fit | passes), DEV, FOLDER / f"{name}.json"))
        commands[name] = peer(whole | passes)(DATA, setting)
    return commands


def main() -> None:
    require((AN4 / "search.json").exists(), "AN4 is missing; run `make an4` first")
    rates = {}

    def decode(name: str, command: Command) -> Measurement:
        figures = run_by_cpu([*ONE_CORE, *command])
        (FOLDER / "heard").write_text(printed())
        rates[name] = f"{wer_of(DATA, FOLDER / 'heard'):.2f}%"
        return figures

    models: Command = ["--am", AN4 / "train.am", "--lexicon", AN4 / "data/lexicon.txt"]
    search: Command = ["--lm", FOLDER / "train/bigram.arpa", "--settings", AN4 / "search.json"]
    commands = {"wfstlm": [*WFSTLM, "decode", "-q", DATA, *models, *search], **peers()}
    jobs = (partial(decode, *entry) for entry in commands.items())
    times = dict(zip(commands, in_turn(*jobs, repeats=2 * REPEATS + 1), strict=True))
    heading("PocketSphinx", "Our WER", "Their WER", *COMPARED)
    for name in ("three passes", "one pass"):
        row(name, rates["wfstlm"], rates[name], *compared(times["wfstlm"], times[name]))


if __name__ == "__main__":
    main()
