"""How the advice ends, for drawn machines and motions with one or two mistakes each.

python benchmarks/diagnosis.py [TRIALS]
"""

import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "test")]

from support.advice_trials import trial  # noqa: E402

MEANINGS = {
    "cured": "the advice gave the clean data back",
    "listed": "no single cure was advised, and the true causes were named",
    "warned": "the likeliest cure was the wrong one, and the true cause was named beside it",
    "not listed": "refused, without all of the true causes",
    "wrong": "passed, and not the clean data",
}


def main() -> None:
    outcomes: Counter[str] = Counter()
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 100):
        case, outcome, _ = trial(seed)
        outcomes[outcome] += 1
        if outcome not in ("cured", "listed"):
            print(seed, outcome, *case, sep=", ", flush=True)
    for outcome, meaning in MEANINGS.items():
        print(f"{outcomes[outcome]:4d}  {meaning}")


if __name__ == "__main__":
    main()
