"""Fuzzes one parser with Atheris: python -m tests.fuzzing.fuzz NAME CORPUS [libFuzzer's flags]"""

import sys
import tempfile
from pathlib import Path


def main():
    import atheris

    with atheris.instrument_imports(include=["ncc_jax", "vrplib"]):
        from tests.fuzzing import parsers

    name, corpus = sys.argv[1], Path(sys.argv[2])
    corpus.mkdir(parents=True, exist_ok=True)
    for index, seed in enumerate(parsers.SEEDS[name]):
        (corpus / f"seed{index}").write_bytes(seed.encode())
    with tempfile.TemporaryDirectory() as folder:
        flags = "-max_len=600", "-timeout=10", "-max_total_time=600", *sys.argv[3:]
        atheris.Setup(
            [name, *flags, str(corpus)], lambda data: parsers.feed(name, data, Path(folder))
        )
        atheris.Fuzz()


if __name__ == "__main__":
    main()
