"""Feeds a reader mutated input. Anything but a result or one of our own errors is a fault.

python -m scripts.fuzz log|values|config|transitions SECONDS [SEED]
"""

import contextlib
import gzip
import io
import itertools
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

import gpu_adn as adn
from gpu_adn.reading.values import read_values

LOGS = [
    "Calls;;;\nStart;Caller;Callee;Duration\n25.03.2024 09:10;071;072;64\n26.03.2024 8:30;07;;0\n",
    "user,other,direction,timestamp\n1,2,Outgoing,2023-04-17 09:00\n1,3,in,2023-04-18 10:00\n",
    'From,To,Date\nA <a@x.org>,"b@x.org, Oh, K <k@x.org>","Mon, 13 Jun 2022 09:00 -0700 (PDT)"\n',
    "year,month,day,hour,minute,tz,from,to\n2024,3,25,14,5,CET,a,b\n2024,3,26,1,0,Asia/Tokyo,b,c\n",
    "week,day,time,date,user_id,item_id\n1,2,0805,20240325,1,1\n2,3,1405,20240402,2,-1\n",
    "% bip\n" + "".join(f"{k % 5} {k % 3}\t1 {1_500_000_000 + 7 * k}\n" for k in range(12)),
    "".join(f"{k / 4} {k % 4} {(k + 1) % 4}\n" for k in range(12)),
    '{"time": 5, "from": {"id": 1}, "to": [2, 3]}\n{"time": 9.5, "from": {"id": 2}, "to": []}\n',
    "date,unix_time,sender,receiver,n\n2023-11-14,1700000000,a,b;c,3\n2023-11-15,1700090000,b,a,1\n",
    '[{"time": 1.5, "from": "a", "to": "b", "x": NaN}, {"time": 2, "from": "b", "to": ["c"]}]',
    '# note\n{"chat": 1, "messages": [{"date": "2024-03-25T09:00Z", "from": 1, "to": 2}]}',
    "".join(f"{9 * k} CONN {k // 2 % 5} 7 {('up', 'down')[k % 2]}\n" for k in range(12)),
    "".join(f"{k % 4},{(k + 1) % 4},{k * k * 9},{k * k * 9 + 2}\n" for k in range(12)),
]
VALUES = [
    "# mine\n0.5\n0,25 # busy\n1e-3\n",
    'Nodes;;\nId;Label;class;activity\n2;"Ann; B";red;0,5\n0;Bo;blue;0,1\n1;Cem;red;1\n',
    ",0\n0,sky blue\n1,red\n2,red\n",
    "node value\n1 0.5\n2 0.25\n3 7\n",
    '[{"node": 1, "module": "a"}, {"node": 0, "module": 2}]',
]
CONFIGS = [
    'nodes = 500\nsteps = 5000\np_triangle = [0, 0.5]\nprocess = "sir"\nrecovery = 0.1\nseed = 4\n',
    'model = "memory"\nactivities = [0.1, 1]\nnode_memory = [1, 2]\ngaps = "gamma"\nkeep = "all"\n',
    'rhythm = [1, 2]\nrhythm_period = 24\nmeasures = ["communities"]\ntimes = [5]\n'
    "[[points]]\ndelta = 1\n[[points]]\ndelta = 2\n",
    'process = "sis"\nimmune = [0, 0.1]\ninitial_most_active = "5%"\nupdate = "snapshot"\n'
    'schedule = "transmission: 10=transmission*k"\nk = 0.5\n',
    '[process]\nstates = ["S", "I"]\ninitial = { I = 5 }\n[process.transitions]\n"I -> S" = 0.1\n',
]
PROCESSES = [
    'states = ["S", "I", "R"]\ncarriers = ["I"]\ninitial = { I = 5 }\n[parameters]\nb = 1\nd = 9\n'
    '[transitions]\n"I + S -> I + I" = "b * 0.5"\n"I > R -> R > R" = 0.1\n'
    '"I -> R" = { wait = "gamma", mean = "d", shape = 2 }\n',
    'states = ["a", "b"]\nimmune = 0.1\n[parameters]\np = 1\n[schedule]\np = { 5 = "p * 0.5" }\n'
    '[transitions]\n"b + a -> b + b" = "p"\n"b -> a" = { wait = "table", steps = [1, 4] }\n',
]
# Awkward tokens that a mutation may put in.
ODD = ["", " ", "\n", "\r", '"', "\0", "é", "٣", "²", "-1", "0", "1e400", "nan", "inf", "9" * 30]
ODD += ["0.5", "true", "[]", "{}", "[[1]]", '""', "1979-05-27", "<", "*", "\\", "%", "#", "\x1f"]
TOKEN = re.compile(r"\w+|\W")


def _binary_logs() -> Iterator[bytes]:
    frame = pd.read_csv(io.StringIO(LOGS[1]), parse_dates=["timestamp"])
    for write in frame.to_parquet, frame.to_feather, frame.to_excel:
        write(file := io.BytesIO())
        yield file.getvalue()
    yield from (gzip.compress(LOGS[0].encode()), LOGS[2].encode("utf-16"))


def _read_log(path: Path) -> None:
    with contextlib.suppress(adn.Error):
        adn.read_log(path, quiet=True)
    adn.read_log(path, quiet=True, where="2=1,a,071", zone="+09:00")


def _read_values(path: Path) -> None:
    for column, of_labels in itertools.product(["", ":2"], [False, True]):
        with contextlib.suppress(adn.Error):
            read_values(f"{path}{column}", "activities", of_labels, nodes=3 * of_labels or None)


def _read_config(path: Path) -> None:
    adn.estimate(**adn.read_config(path) | {"backend": "cpu"})


READERS: dict[str, tuple[Callable[[Path], object], list[str]]] = {
    "log": (_read_log, LOGS),
    "values": (_read_values, VALUES),
    "config": (_read_config, CONFIGS),
    "transitions": (adn.read_process, PROCESSES),
}


def inputs(name: str, seed: int) -> Iterator[bytes]:
    """Yields mutated inputs for one of the `READERS`, without end."""
    texts, choose = READERS[name][1], random.Random(seed)
    words, binary = TOKEN.findall("".join(texts)), [*_binary_logs()] * (name == "log")
    while True:
        if binary and choose.random() < 0.1:
            data = bytearray(choose.choice(binary))
            data[choose.randrange(len(data))] = choose.randrange(256)
            yield bytes(data)
            continue
        tokens = TOKEN.findall(choose.choice(texts))
        for _ in range(choose.choice([1, 1, 2, 4])):
            start = choose.randrange(len(tokens) + 1)
            new = choose.choice(choose.choice([ODD, words]))
            tokens[start : start + choose.choice([0, 1, 1, 1, 3, 20])] = [new]
        yield "".join(tokens).encode()


def faults(name: str, cases: Iterator[bytes]) -> Iterator[tuple[bytes, str]]:
    """Yields an input and its traceback, for each place that raises an error that is not ours."""
    seen = set()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for data in cases:
            (path := Path(folder, "input")).write_bytes(data)
            try:
                with contextlib.suppress(adn.Error):
                    READERS[name][0](path)
            except KeyboardInterrupt:
                raise
            except BaseException as error:  # a panic in a library's Rust is no Exception
                place = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
                if (key := (type(error), *place[-3:])) not in seen:
                    seen.add(key)
                    yield data, traceback.format_exc()


if __name__ == "__main__":
    name, seconds, seed = (*sys.argv[1:], "0")[:3]
    end, tried = time.process_time() + float(seconds), itertools.count()
    timely = itertools.takewhile(lambda _: time.process_time() < end, inputs(name, int(seed)))
    found = 0
    for data, trace in faults(name, (data for data, _ in zip(timely, tried, strict=False))):
        print(data[:400], trace, sep="\n", flush=True)
        found += 1
    print(f"{next(tried):,} inputs, {found} faults")
    sys.exit(bool(found))
