"""CTC decoding beside flashlight-text and pyctcdecode, on simulated emissions."""

from concurrent.futures import ThreadPoolExecutor
from itertools import groupby

import numpy as np

import wfstlm
from benchmarks.contest import LADDER, MATRICES, NARROW, Beams, error_rate, prepare, race, started
from benchmarks.decoders import TOKENS
from benchmarks.measure import COMPARED, WORK, heading, row

ARPA = WORK / "ctc.arpa"
# pyctcdecode's ladder starts at its defaults.
LADDERS: dict[str, list[Beams]] = {
    "wfstlm": [*LADDER, *NARROW],
    "flashlight-text": [*LADDER],
    "pyctcdecode": [(10, 100), (10, 50), (10, 25), (10, 12)],
}


def main() -> None:
    train, dev, test = prepare()
    wfstlm.build(train, order=3).save(ARPA)
    matrices = np.load(MATRICES)
    greedy = ["".join(TOKENS[i] for i, _ in groupby(matrices[k].argmax(axis=1)) if i) for k in test]
    print(f"Greedy: {error_rate(test, [text.replace('|', ' ') for text in greedy]):.2f}%.")
    with (
        started("wfstlm", ARPA) as ours,
        started("flashlight-text", ARPA) as first,
        started("pyctcdecode", ARPA) as second,
    ):
        everyone = dict(zip(LADDERS, (ours, first, second), strict=True))

        def tuned(name: str) -> tuple[tuple[float, float], tuple[Beams, float]]:
            contender, ladder = everyone[name], LADDERS[name]
            weights = contender.tune(dev, ladder[0])
            rate = contender.run(test, weights, ladder[0])[0]
            print(f"{name}, widest beam, weights {weights}: {rate:.2f}%.", flush=True)
            return weights, contender.narrowest(dev, weights, ladder, None)

        with ThreadPoolExecutor(2) as pool:
            *peers, (own, _) = pool.map(tuned, ["flashlight-text", "pyctcdecode", "wfstlm"])
        print()
        heading("Peer", "Our WER", "Their WER", *COMPARED[:3])
        for name, (weights, (beams, rate)) in zip(list(LADDERS)[1:], peers, strict=True):
            equal = ours.narrowest(dev, own, LADDERS["wfstlm"], rate)[0]
            row(name, *race(test, (ours, own, equal), (everyone[name], weights, beams))[:5])


if __name__ == "__main__":
    main()
