import gzip
import json
import random
import re
from pathlib import Path

import pytest

from minicast.common.errors import InputError
from minicast.experiments.inspection.describe import describe

HERE = Path(__file__).parent
SAMPLES = {
    path.name: path
    for folder in (HERE / "samples", HERE.parents[1] / "topologies" / "formats" / "samples")
    for path in folder.iterdir()
}
EXPECTED = {
    "mahimahi.down": {"kind": "bandwidth", "duration_s": 0.6, "mean_kbps": 160, "outages": 1, "outage_s": 0.3},
    "download.log": {"kind": "bandwidth", "duration_s": 4.01, "bytes": 600_000},
    "pensieve.txt": {"kind": "bandwidth", "duration_s": 2, "mean_kbps": 1687.5},
    "sabre.json": {"kind": "bandwidth", "duration_s": 4, "mean_kbps": 1400},
    "ucc.csv": {"kind": "bandwidth", "duration_s": 3, "mean_kbps": 700},
    "table.csv": {"kind": "bandwidth", "duration_s": 3, "mean_kbps": 2000},
    "conditions.csv": {"kind": "bandwidth", "mean_kbps": 5000, "mean_delay_ms": 40, "mean_loss": 0.02},
    "units.csv": {"kind": "bandwidth", "duration_s": 3, "mean_kbps": 2000},
    "alphartc.json": {"kind": "bandwidth", "mean_kbps": 600, "mean_delay_ms": 60, "mean_loss": 0.15},
    "iperf3.json": {"kind": "bandwidth", "duration_s": 2, "mean_kbps": 2500},
    "ping.txt": {"kind": "delay", "rows": 2, "mean_delay_ms": 40, "round_trip": True},
    "head.csv": {"kind": "head", "samples": 3},
    "sites.csv": {"kind": "sites", "count": 3},
    "popularity.csv": {"kind": "popularity", "count": 3},
    "manifest.mpd": {"kind": "manifest", "periods": 1, "representations": 2, "duration_s": 90.5},
    "scenario.yaml": {"kind": "scenario", "name": "pair", "hosts": 2, "links": 2},
    **{
        name: {"kind": "topology", "nodes": 2, "links": 1}
        for name in ("zoo.gml", "zoo.graphml", "sndlib.txt", "sndlib.xml")
    },
}
WAYS_OF_SAVING = {
    "plain": lambda text: text.encode(),
    "notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "powershell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "old-mac": lambda text: text.replace("\n", "\r").rstrip().encode("cp1252"),
    "gzip": lambda text: gzip.compress(f"\n{text}\n\n".encode()),
}
SPLINTERS = [
    *(bytes([byte]) for byte in b"\n\t ,;.:\"'#-&*!<>[]{}()\\/|%0\0\xff"),
    *(b"nan", b"inf", b"1e999", b"1e308", b"1e-320", b"9" * 30, b"9" * 5000, b"null", b"1,234", "²٣".encode()),
]


@pytest.mark.parametrize("way", WAYS_OF_SAVING)
@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_is_recognised_by_content_however_it_was_saved(tmp_path, name, way):
    path = tmp_path / "no hint in this näme"
    path.write_bytes(WAYS_OF_SAVING[way](SAMPLES[name].read_text(encoding="utf-8")))
    found = describe(path)
    assert {key: found[key] for key in EXPECTED[name]} == EXPECTED[name]


def mutate(data, rng):
    for _ in range(rng.randint(1, 3)):
        pieces = re.split(rng.choice([rb"(?<=\n)", rb"([\w.]+)", rb"(?s)(.)"]), data)
        at = rng.randrange(len(pieces))
        splinter, other = rng.choice(SPLINTERS), rng.choice(pieces)
        pieces[at] = rng.choice([b"", splinter, splinter + pieces[at], other, pieces[at] * 2])
        data = b"".join(pieces[: at + 1] if rng.random() < 0.05 else pieces)
    return data


@pytest.mark.parametrize("name", SAMPLES)
def test_mutated_files_give_only_results_or_short_errors(tmp_path, name):
    rng, path, refused = random.Random(name), tmp_path / name, 0
    for _ in range(150):
        path.write_bytes(mutate(SAMPLES[name].read_bytes(), rng))
        try:
            json.dumps(describe(path), allow_nan=False)
        except InputError as error:
            refused += 1
            assert name in str(error)
            assert len(str(error)) < 600 and str(error).count("\n") <= 1
    assert 0 < refused < 150


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("Dear colleague,\nhere is the trace.\n", "not a kind of file"),
        ("set rate 5\nif {$rate > 3} {\n  puts fast\n}\nexit 0\n", "not a kind of file"),
        ("a,b,c\n1,2,3\n", "nothing says what this table's columns hold"),
        ("41\n45\n39\n90\n43\n", "ambiguous"),
        ("[1, 2]", "a list, but not of a trace"),
        ("<html><body/></html>", "not a DASH manifest"),
        ('{"servers": []}', "minicast solve"),
        ("<MPD/>", "line 1: the manifest has no Period"),
        ('<MPD mediaPresentationDuration="90"><Period/></MPD>', "'90' is not a duration"),
        ("1\n2\n3\n4\n9\n7\n10\n", "line 6: time goes back"),
    ],
)
def test_other_files_are_refused(tmp_path, content, message):
    (tmp_path / "file").write_text(content)
    with pytest.raises(InputError, match=message):
        describe(tmp_path / "file")


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("lat,lon,capacity_mbps\n1,2,100\n3,4,200\n", "sites"),
        ("lat,lon,time_s,rate_mbps\n1,2,0,100\n3,4,1,200\n", "bandwidth"),
        ("viewers,bitrate_kbps\n1,3000\n2,6000\n", "popularity"),
        ("viewers\n1\n2\n3\n", "popularity"),
        ("70\n3\n900\n0\n", "popularity"),
        ("90\n70\n60\n50\n", "popularity"),
        ("lat,lon,latency_ms\n1,2,10\n3,4,20\n", "sites"),
        ("loss_pct\n1\n2\n3\n", "delay"),
        ("Verizon bandwidth\n1\n2\n3\n", "bandwidth"),
    ],
)
def test_tables_that_look_alike_are_told_apart(tmp_path, content, kind):
    (tmp_path / "file").write_text(content)
    assert describe(tmp_path / "file")["kind"] == kind


def test_a_scenario_reports_the_guesses_about_its_files(tmp_path):
    link = f"{{between: [a, b], trace: {json.dumps(str(SAMPLES['pensieve.txt']))}}}"
    (tmp_path / "file").write_text(f"network:\n  hosts: [a, b]\n  links: [{link}]\n")
    assert "read as Mbit/s" in describe(tmp_path / "file")["notes"][0]
