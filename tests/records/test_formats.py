"""The readers beside ObsPy, and on files that are cut or corrupt."""

import struct
import tracemalloc
from pathlib import Path

import numpy as np
import obspy
import pytest
import record_writers as writers
from hypothesis import given, settings
from hypothesis import strategies as st

import tomoctl
from tomoctl.records.finding import find_records
from tomoctl.records.formats import read_record

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:obspy")

SAMPLES = np.random.default_rng(0).normal(size=(3, 40)) * 3000
SOURCES, RECEIVERS = [(1.5, 20, 101)] * 3, [(x, 21, 100 + x / 4) for x in (2, 4, 6)]
HEADERS = [{"SOURCE_LOCATION": 1.5, "RECEIVER_LOCATION": x, "DELAY": -0.01} for x in (2, 4, 6)]
FILES = {
    "SEG-2": writers.seg2(SAMPLES, 250e-6, HEADERS),
    "SEG-Y": writers.segy(SAMPLES, 250e-6, SOURCES, RECEIVERS, -0.01),
    "Seismic Unix": writers.su(SAMPLES, 250e-6, SOURCES, RECEIVERS, -0.01),
}
OBSPY = {"SEG-2": "SEG2", "SEG-Y": "SEGY", "Seismic Unix": "SU"}


def read(folder, content, name="shot.dat"):
    (folder / name).write_bytes(content)
    return read_record(folder / name)


def samples_of(record):
    return record.samples(range(len(record.traces)))


def assert_as_obspy(record):
    theirs = obspy.read(record.path, OBSPY[record.format])
    for ours, trace, other in zip(samples_of(record), record.traces, theirs, strict=True):
        np.testing.assert_array_equal(ours, other.data)
        assert trace.interval == pytest.approx(other.stats.delta)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 3, 4, 5])
def test_seg2_samples_are_obspys(tmp_path, code, order):
    samples = SAMPLES * (1 if code == 1 else 500)
    record = read(tmp_path, writers.seg2(samples, 250e-6, HEADERS, code, order))
    np.testing.assert_allclose(samples_of(record), samples, rtol=1e-4, atol=0.5)
    assert_as_obspy(record)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 3, 5, "su"])
def test_segy_and_su_samples_are_obspys(tmp_path, code, order):
    shared = SAMPLES, 250e-6, SOURCES, RECEIVERS, 0.0, order
    record = read(tmp_path, writers.su(*shared) if code == "su" else writers.segy(*shared, code))
    np.testing.assert_allclose(samples_of(record), SAMPLES, atol=0.5)
    assert_as_obspy(record)


@pytest.mark.parametrize("kind", ["SEGY", "SU"])
def test_what_obspy_writes_is_read(tmp_path, kind):
    traces = [obspy.Trace(each.astype("f4"), {"delta": 5e-4}) for each in SAMPLES]
    obspy.Stream(traces).write(str(tmp_path / "a"), kind)
    np.testing.assert_allclose(samples_of(read_record(tmp_path / "a")), SAMPLES, rtol=1e-6)


def test_the_public_records_are_read_as_obspy_reads_them(field):
    folders = {path.parent for path in (field / "records").rglob("*") if path.is_file()}
    found = find_records([str(folder) for folder in folders if "radar" not in folder.parts])
    records = [read_record(path) for path in found.paths]
    assert {record.format for record in records} == set(OBSPY) and len(records) > 45
    for record in records:
        assert_as_obspy(record)


@pytest.mark.parametrize("name", ["shot.dat", "shot.sgy", "shot"])
@pytest.mark.parametrize("kind", FILES)
def test_the_content_tells_the_format_and_the_headers_give_the_rest(tmp_path, kind, name):
    record = read(tmp_path, FILES[kind], name)
    last = record.traces[-1]
    assert (record.format, last.start, last.source[0], last.receiver[0]) == (kind, -0.01, 1.5, 6)
    if kind != "SEG-2":
        assert (last.source, last.receiver) == (SOURCES[-1], RECEIVERS[-1])


def test_feet_become_metres(tmp_path):
    for content in (
        writers.seg2(SAMPLES, 250e-6, HEADERS, UNITS="FEET"),
        writers.segy(SAMPLES, 250e-6, SOURCES, RECEIVERS, feet=True),
    ):
        assert read(tmp_path, content).traces[-1].receiver[0] == pytest.approx(6 * 0.3048)


@pytest.mark.parametrize("claimed", [0, 1, 1000])
def test_segy_takes_the_files_count_where_the_traces_counts_do_not_add_up(tmp_path, claimed):
    content = bytearray(FILES["SEG-Y"])
    for trace in range(3):
        struct.pack_into(">H", content, 3600 + trace * 400 + 114, claimed)
    np.testing.assert_allclose(samples_of(read(tmp_path, content)), SAMPLES, rtol=1e-6)


@pytest.mark.parametrize("kind", ["SEG-Y", "Seismic Unix"])
def test_shots_of_one_file_may_differ_in_length_and_interval_but_samples_are_no_header(
    tmp_path, kind
):
    order = ">" if kind == "SEG-Y" else "<"
    more = writers.su(SAMPLES[:, :30], 5e-4, SOURCES, RECEIVERS, 0, order)
    record = read(tmp_path, FILES[kind] + more)
    assert [(t.length, t.interval) for t in record.traces[2:4]] == [(40, 250e-6), (30, 5e-4)]
    with pytest.raises(tomoctl.InputError, match="header of trace 4 is not at"):
        read(tmp_path, FILES[kind] + more + bytes(8))


@settings(max_examples=100)
@given(st.integers(0, 2**32))
def test_seg2_is_read_however_its_strings_are_written(tmp_path, seed):
    random = np.random.default_rng(seed)
    end = [b"\0", b"\0\0", b"\x03", b"\r\n", b"\n", b";", b" "][random.integers(7)]
    unit, size = [("METERS", 1), ("feet", 0.3048), ("INCHES", 0.0254)][random.integers(3)]
    places, numbers = random.normal(0, 300, (3, 3)).round(2), random.permutation(48)[:3] + 1
    point, headers = random.choice([".", ","]), []
    for place, number in zip(places, numbers, strict=True):
        strings = {
            "RECEIVER_LOCATION": " ".join(map(str, place)).replace(".", point),
            "DELAY": f"-1{point}0E-2",
            "CHANNEL_NUMBER": f"{number:0{random.integers(1, 4)}}",
            "NOTE": "DELAY 5 " * random.integers(40),
        }
        headers.append({name: strings[name] for name in random.permutation(list(strings))})
    shape = random.integers(1, 6), random.choice(["<", ">"])
    record = read(tmp_path, writers.seg2(SAMPLES, 250e-6, headers, *shape, end, UNITS=unit))
    np.testing.assert_allclose(samples_of(record), SAMPLES, atol=0.5)
    np.testing.assert_allclose([trace.receiver for trace in record.traces], size * places)
    found = [(trace.interval, trace.start, trace.number) for trace in record.traces]
    assert found == [(250e-6, -0.01, number) for number in numbers] and not record.warnings


def test_the_weighting_factor_scales_integers_and_is_named_for_floats(tmp_path):
    shared = SAMPLES, 250e-6, SOURCES, RECEIVERS
    record = read(tmp_path, writers.segy(*shared, code=3, trwf=[0, 3, 18]))
    assert [trace.scale for trace in record.traces] == [1, 2**-3, 2**-18]
    record = read(tmp_path, writers.segy(*shared, code=5, trwf=[0, 3, 18]))
    assert {trace.scale for trace in record.traces} == {1} and "169-170" in record.warnings[0]


@settings(max_examples=200)
@given(st.integers(0, 2**32))
def test_segy_is_read_whatever_stands_around_its_traces_and_a_cut_gives_no_wrong_one(
    tmp_path, seed
):
    random = np.random.default_rng(seed)
    samples = random.normal(0, 3000, (3, random.choice([20, 40, 100, 333, 740]))).round()
    revision, (before, after) = int(random.integers(3)), random.integers(3, size=2)
    text = "((SEG: EndText))".ljust(3200, random.choice([" ", "_"]))
    text = text.encode(random.choice(["ascii", "cp500"])).replace(b"_", b"\0")
    words = {"revision": revision, "extended": random.choice([before, -1, 0, 7])}
    if revision == 2:
        words |= {"trailers": random.choice([after, -1]), "traces": 3 * random.integers(2)}
        words |= {"first": (3600 + 3200 * before) * random.integers(2)}
    shape = random.choice(["<", ">"]), random.choice([1, 2, 3, 5])
    content = writers.segy(
        samples, 5e-4, SOURCES, RECEIVERS, 0, *shape, texts=text * before, **words
    )
    content += text * after or bytes(random.integers(200))
    record = read(tmp_path, content)
    np.testing.assert_array_equal(samples_of(record), samples)
    assert [trace.receiver for trace in record.traces] == RECEIVERS and not record.warnings
    try:
        record = read(tmp_path, content[: random.integers(1, len(content))])
    except tomoctl.InputError as error:
        assert "cut short" in str(error)
    else:
        np.testing.assert_array_equal(samples_of(record), samples[: len(record.traces)])
        assert len(record.traces) == 3 or "cut short" in record.warnings[0]


def test_mala_gives_each_trace_its_two_depths(tmp_path):
    record = read_record(writers.mala(tmp_path / "a", SAMPLES, 4e-10, [(2, 1, 3, 7), (1, 5, 5, 8)]))
    np.testing.assert_array_equal(samples_of(record), SAMPLES.round())
    depths = [(-trace.source[2], -trace.receiver[2]) for trace in record.traces]
    assert depths == [(7, 1), (7, 3), (8, 5)]
    assert record.traces[0].interval == pytest.approx(4e-10)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_mala_runs_are_read_with_their_slips_and_a_listing_that_lacks_one_is_refused(
    tmp_path, seed
):
    random = np.random.default_rng(seed)
    counts = random.integers(2, 6, random.integers(2, 5))
    ends = random.choice([-0.4, -0.01, 0, 2.5, 13], (len(counts), 3))
    runs = [(count, *depths) for count, depths in zip(counts, ends, strict=True)]
    samples = np.ones((counts.sum(), 20))
    record = read_record(writers.mala(tmp_path / "a", samples, 4e-10, runs))
    depths = [(fixed, z) for count, *run, fixed in runs for z in np.linspace(*run, count)]
    found = [(-trace.source[2], -trace.receiver[2]) for trace in record.traces]
    np.testing.assert_allclose(found, np.maximum(depths, 0))
    assert len(record.warnings) == (ends == -0.4).any()
    with pytest.raises(tomoctl.InputError, match=f"but the record has {len(samples)}"):
        read_record(writers.mala(tmp_path / "a", samples, 4e-10, runs[:-1]))


@pytest.mark.parametrize("kind", FILES)
def test_a_cut_file_is_refused_or_keeps_only_whole_traces(tmp_path, kind):
    """SEG-Y and Seismic Unix have no mark at their end, and only SEG-Y says how many to expect."""
    for size in range(0, len(FILES[kind]), 4):
        try:
            record = read(tmp_path, FILES[kind][:size])
        except tomoctl.InputError as error:
            assert "shot.dat" in str(error) and ("cut short" in str(error) or size == 0)
        else:
            assert kind == "Seismic Unix" or "cut short" in record.warnings[0]
            np.testing.assert_allclose(samples_of(record), SAMPLES[: len(record.traces)], 1e-6)


SAMPLE = (Path(__file__).parents[2] / "examples/records/shot1.sg2").read_bytes()
_BYTES = st.sampled_from([b"\xff\xff\xff\x7f", b"\xff" * 4, bytes(4)]) | st.binary(max_size=4)


@pytest.mark.parametrize("kind", [*FILES, "sample", ".rd3", ".rad", ".tlf"])
@settings(max_examples=300)
@given(changes=st.lists(st.tuples(st.floats(0, 1), _BYTES), min_size=1, max_size=6), data=st.data())
def test_a_corrupt_file_is_read_or_named_and_takes_no_more_memory(tmp_path, kind, changes, data):
    path = damaged = tmp_path / "shot.dat"
    if kind.startswith("."):
        path = writers.mala(tmp_path / "shot", SAMPLES, 4e-10, [(3, 1, 3, 7)])
        damaged = path.with_suffix(kind)
    else:
        path.write_bytes(FILES.get(kind, SAMPLE))
    content, first = bytearray(damaged.read_bytes()), 3200 * (kind == "SEG-Y")
    for share, patch in changes:
        at = first + int(share * min(len(content) - first, 1300))
        content[at : at + len(patch)] = patch
    damaged.write_bytes(content[: data.draw(st.none() | st.integers(0, len(content)))])
    tracemalloc.start()
    try:
        assert sum(map(len, samples_of(read_record(path)))) <= path.stat().st_size
    except tomoctl.InputError as error:
        assert "shot." in str(error)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 20e6
