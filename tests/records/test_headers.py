"""Headers as crews bring them: each is placed rightly, or what is against it is said."""

import csv
from pathlib import Path

import numpy as np
import pytest
import record_writers as writers
from hypothesis import given, settings
from hypothesis import strategies as st

import tomoctl
from tomoctl.core.notes import Notes
from tomoctl.io.exports import table_text
from tomoctl.workflow.inputs.records_input import load_records
from tomoctl.workflow.runner import case_files

SHOTS, GEOPHONES = np.array([-1.0, 5, 11]), 2.0 * np.arange(6)
SX, RX = np.repeat(SHOTS, 6), np.tile(GEOPHONES, 3)
RECORD, CHANNEL = np.repeat([101, 102, 103], 6), np.tile(np.arange(1, 7), 3)
SPREAD = {"first": 0, "spacing": 2}
LISTS = {"shots": SHOTS.tolist(), "spread": SPREAD}
HOLES = [{"holds": "sources", "x": 0}, {"holds": "receivers", "x": 5}]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rec").mkdir()


def write(sx=0, rx=0, sz=0, rz=0, y=0, files=RECORD, kind="segy", **words):
    """A file for each number in `files`. All else has a value for each trace, or one for all."""
    for old in Path("rec").iterdir():
        old.unlink()
    sx, rx, sz, rz, y, files = np.broadcast_arrays(sx, rx, sz, rz, y, files)
    for file in np.unique(files):
        own = files == file
        ends = [np.column_stack([x, y, z])[own] for x, z in ((sx, sz), (rx, rz))]
        said = {name: value[own] if np.ndim(value) else value for name, value in words.items()}
        samples = np.zeros((own.sum(), 100))
        if kind == "seg2":
            strings = [
                {"SOURCE_LOCATION": s[0], "RECEIVER_LOCATION": r[0], "CHANNEL_NUMBER": number}
                for s, r, number in zip(*ends, said.pop("tracf", CHANNEL[:6]), strict=True)
            ]
            content = writers.seg2(samples, 1e-3, strings, **said)
        else:
            content = getattr(writers, kind)(samples, 1e-3, *ends, code=5, **said)
        Path(f"rec/{file}.dat").write_bytes(content)


def load(**keys):
    """Text is saved as a table."""
    for key, text in keys.items():
        if isinstance(text, str) and "\n" in text:
            Path(key).write_text(text, encoding="utf-8")
            keys[key] = key
    case = tomoctl.load_spec({"records": {"files": "rec", **keys}}).cases[0]
    return load_records(case.settings.records, case_files(case), notes := Notes()), notes


def assert_placed(sx=SX, rx=RX, saying=None, doubts=False, **keys):
    recorded, notes = load(**keys)
    geometry = recorded.geometry
    np.testing.assert_allclose(geometry.sources[:, 0], sx, atol=0.01)
    np.testing.assert_allclose(geometry.receivers[:, 0], rx, atol=0.01)
    assert saying in " ".join(notes.warnings) if saying else notes.warnings == []
    assert bool(notes.doubts) == doubts
    return geometry


@pytest.mark.parametrize(
    "words", [{"kind": "su"}, {"mfeet": 0}, {"kind": "seg2", "UNITS": "NONE"}], ids=str
)
def test_the_unit_of_length_is_for_headers_that_state_none(words):
    write(SX / 0.3048, RX / 0.3048, **words)
    assert_placed(length_unit="ft")


def test_a_unit_of_length_that_the_headers_contradict_is_doubted():
    write(SX, RX)
    assert_placed(saying="These state another", doubts=True, length_unit="ft")


@pytest.mark.parametrize("kind", ["seg2", "segy"])
@pytest.mark.parametrize("off", [(3, 4), (1,)])
def test_channels_that_were_switched_off_leave_their_gap(kind, off):
    on = ~np.isin(CHANNEL, off)
    write(files=RECORD[on], kind=kind, tracf=CHANNEL[on])
    every, live = (
        "x\n" + "".join(f"{x}\n" for x in each) for each in (GEOPHONES, np.unique(RX[on]))
    )
    assert_placed(SX[on], RX[on], "channel numbers", **LISTS)
    assert_placed(SX[on], RX[on], "channel numbers", shots=LISTS["shots"], receiver_file=every)
    assert_placed(SX[on], RX[on], shots=LISTS["shots"], receiver_file=live)


@pytest.mark.parametrize(
    "numbers", [CHANNEL + 24, 10 * CHANNEL, np.arange(1, 19), 0 * CHANNEL, CHANNEL**0], ids=str
)
def test_numbers_that_are_no_channels_of_the_spread_do_not_move_it(numbers):
    write(tracf=numbers)
    assert_placed(**LISTS)


def test_a_roll_is_not_counted_twice():
    write(tracf=CHANNEL + RECORD - 101)
    shots = "file,x,first\n101,-1,0\n102,5,2\n103,11,4\n"
    assert_placed(SX, RX + 2 * (RECORD - 101), source_file=shots, spread=SPREAD)


@pytest.mark.parametrize("numbers", [[0, 1, 2, 3, 4, 5, 6], [1, 2, 3, 4, 5, 6, 7]])
def test_an_auxiliary_trace_takes_no_place_in_the_spread(numbers):
    write(files=np.repeat([1, 2, 3], 7), tracf=np.tile(numbers, 3), trid=np.tile([4] + [1] * 6, 3))
    assert_placed(*(np.insert(x, [0, 6, 12], np.nan) for x in (SX, RX)), **LISTS)


@pytest.mark.parametrize(
    "shots",
    [
        {"shots": LISTS["shots"]},
        {"source_file": "x\n-1\n5\n11\n"},
        {"source_file": "FFID,x\n103,11\n101,-1\n102,5\n"},
        {"source_file": "x, field record\n11, 103\n-1, 101\n5, 102\n"},
        {"source_file": "file,field record,x\n1.dat,103,11\n1.dat,101,-1\n1.dat,102,5\n"},
    ],
    ids=str,
)
def test_shots_count_the_field_records_of_a_file(shots):
    write(files=1 + 0 * RECORD, fldr=RECORD, tracf=CHANNEL)
    assert_placed(spread=SPREAD, **shots)


def test_a_table_may_name_files_by_their_field_record():
    write(fldr=RECORD + 100)
    assert_placed(spread=SPREAD, source_file="FFID,x\n203,11\n201,-1\n202,5\n")
    with pytest.raises(tomoctl.InputError, match="does not have field record '7'"):
        load(spread=SPREAD, source_file="FFID,x\n7,11\n")
    with pytest.raises(tomoctl.InputError, match="no coordinates"):
        load(spread=SPREAD, source_file="field record\n201\n")


@pytest.mark.parametrize("numbers", [(9, 8, 7), (9999, 1, 2), (1, 2, 1)], ids=str)
def test_whole_field_records_count_in_the_order_of_their_file(numbers):
    write(SX, files=1 + 0 * RECORD, fldr=np.repeat(numbers, 6), tracf=CHANNEL)
    assert_placed(spread=SPREAD)
    assert_placed(saying="taken in the order of the file", **LISTS)


def test_a_short_shot_is_named_unless_its_channels_are_numbered():
    write(files=RECORD[:-1], tracf=0)
    assert_placed(SX[:-1], RX[:-1], "as in 103.dat (all), and the headers do not tell", **LISTS)
    write(files=RECORD[:-1], tracf=CHANNEL[:-1])
    assert_placed(SX[:-1], RX[:-1], **LISTS)


def test_one_place_for_a_file_of_several_shots_is_doubted_and_another_count_refused():
    write(files=1 + 0 * RECORD, fldr=RECORD, tracf=CHANNEL)
    assert_placed(0 * SX + 3, RX, "3 field records", True, shots=[3], spread=SPREAD)
    with pytest.raises(tomoctl.InputError, match="2 shots, but there are 3 field records in 1"):
        load(shots=[1, 2], spread=SPREAD)
    with pytest.raises(tomoctl.InputError, match='add a column "field record"'):
        load(source_file="file,x\n1.dat,1\n1.dat,2\n", spread=SPREAD)


@pytest.mark.parametrize("scale", [1, -1, 100])
@pytest.mark.parametrize("lacking", ["sx", "rx"])
def test_an_offset_places_one_end_from_the_other(lacking, scale):
    write(**{"sx": SX, "rx": RX, lacking: 0}, offset=scale * (RX - SX))
    assert_placed()


def test_offsets_that_are_rounded_or_have_no_sign_place_nothing_in_silence():
    write(SX, offset=np.round(1.25 * RX - SX))
    assert "whole numbers" in "".join(load()[1].doubts)
    write(SX, offset=np.abs(RX - SX))
    with pytest.raises(tomoctl.InputError, match="only if they are signed"):
        load()


def test_offsets_that_contradict_the_coordinates_are_doubted():
    write(10 * SX, 10 * RX, offset=RX - SX)
    assert_placed(10 * SX, 10 * RX, "1 m where the coordinates are 10 m apart", True)
    assert_placed(**LISTS)


def test_receiver_gathers_are_placed_by_their_headers_or_by_lists():
    order = np.argsort(CHANNEL, kind="stable")
    write(SX, RX, files=CHANNEL, fldr=RECORD, tracf=CHANNEL)
    assert_placed(SX[order], RX[order])
    write(files=CHANNEL, fldr=RECORD, tracf=CHANNEL)
    assert_placed(SX[order], RX[order], **LISTS)


@pytest.mark.parametrize(("unset", "level"), [(SX == SX, 12), (SX == 5, 12), (SX == 5, -12)])
def test_an_unset_elevation_is_taken_from_the_ground(unset, level):
    write(SX, RX, np.where(unset, 0, level + SX.clip(0, 10) / 10), level + RX / 10)
    geometry = assert_placed(saying="left at 0")
    np.testing.assert_allclose(geometry.sources[:, 1], -level - SX.clip(0, 10) / 10)


def test_sources_at_zero_over_the_receivers_may_float_and_are_kept_with_a_warning():
    write(SX, RX, 0, -12)
    assert not assert_placed(saying="every source at an elevation of 0").sources[:, 1].any()


def test_an_unset_elevation_is_not_mixed_with_those_of_a_table():
    write(SX, RX)
    table = "x,elevation\n" + "".join(f"{x},80\n" for x in GEOPHONES)
    assert (assert_placed(saying="left at 0", receiver_file=table).sources[:, 1] == -80).all()


@pytest.mark.parametrize(
    ("sx", "rx", "sz", "rz"),
    [
        (SX + 1, RX, (SX + 1) / 4, RX / 4),
        (SX + 2, 0 * RX, 0 * SX, -RX),
        (SX, RX, -1 + 0 * SX, 0 * RX),
    ],
    ids=["the foot of a slope", "a borehole", "buried shots"],
)
def test_a_zero_that_fits_the_other_places_is_kept(sx, rx, sz, rz):
    write(sx, rx, sz, rz)
    geometry = assert_placed(sx, rx)
    np.testing.assert_allclose([geometry.sources[:, 1], geometry.receivers[:, 1]], [-sz, -rz])


def test_sources_left_at_zero_are_asked_for():
    write(0, RX, kind="seg2")
    with pytest.raises(
        tomoctl.InputError, match=r"sources' positions are left at 0.*shots = \S+ or"
    ):
        load()
    assert_placed(0 * SX, shots=[0, 0, 0])
    write(3, RX, kind="seg2")
    assert_placed(0 * SX + 3, saying="all 3 shots at one place")
    write(SX.clip(max=0), RX, kind="seg2")
    assert_placed(SX.clip(max=0), saying="2 shots at x = 0")


@pytest.mark.parametrize(
    ("origin", "sources", "receivers"), [(5e5, SX == 5, RX < 0), (2, SX < -9, RX > 6)]
)
def test_traces_whose_place_is_left_at_zero_are_left_out(origin, sources, receivers):
    write((SX + origin) * ~sources, (RX + origin) * ~receivers)
    lost = np.where(sources | receivers, np.nan, origin)
    assert_placed(SX + lost, RX + lost, "are left at 0")


def test_a_place_far_from_all_others_is_left_out_and_a_negative_depth_names_its_trace():
    write(SX, RX, 12, np.where(RX == 4, (2**31 - 1) / 100, 12))
    lost = np.where(RX == 4, np.nan, 0)
    assert_placed(SX + lost, RX + lost, "are far from all the others")
    write(SX, RX, sdepth=np.where(SX == 5, -50, 50))
    with pytest.raises(tomoctl.InputError, match=r"^102\.dat \(channel 1\): the depth"):
        load()


@settings(max_examples=120)
@given(st.integers(0, 2**32))
def test_a_line_in_any_layout_is_placed_rightly_or_refused(seed):
    """It is refused only where nothing gives one of its ends."""
    random = np.random.default_rng(seed)
    count, channels, step = random.integers(2, 5), random.integers(8, 13), random.choice([1, 2, -3])
    first, unit = random.choice([0, 7, 900]), random.choice([1, 0.3048])
    shots = first + random.choice(np.arange(-8, 30), count, replace=False)
    on = np.delete(np.arange(channels), random.choice(channels, random.integers(3)))
    shot, channel = np.repeat(np.arange(count), len(on)), np.tile(on, count)
    files = [shot, 0 * shot, shot // 2, channel][sort := random.integers(4)]
    order = np.lexsort([random.permutation(len(shot)) * random.integers(2), files])
    shot, channel, files = shot[order], channel[order], files[order]
    sx, rx = shots[shot], first + step * channel
    has = dict(zip(("sx", "rx", "offset", "shots", "spread"), random.random(5) < 0.55, strict=True))
    words = {"order": random.choice(["<", ">"]), "offset": (rx - sx) * has["offset"]}
    stated = random.random() < 0.5
    words |= {"feet": unit != 1} if stated else {"kind": "su"}
    write(sx * has["sx"], rx * has["rx"], files=files, fldr=shot + 7, tracf=channel + 1, **words)
    keys = {} if stated or unit == 1 else {"length_unit": "ft"}
    keys |= {"shots": (unit * shots).tolist()} if has["shots"] else {}
    keys |= {"spread": {"first": unit * first, "spacing": unit * step}} if has["spread"] else {}
    ends = int(has["sx"] | has["shots"]) + int(has["rx"] | has["spread"])
    signed = (rx < sx).any() or (rx > sx).all()
    try:
        geometry = load(**keys)[0].geometry
    except tomoctl.InputError as error:
        assert ends + (has["offset"] and signed) < 2 and "], give s" in str(error), (sort, has)
        assert ("spread =" in str(error)) != (has["rx"] | has["spread"])
    else:
        found = geometry.sources[:, 0], geometry.receivers[:, 0]
        np.testing.assert_allclose(
            found, [unit * sx, unit * rx], atol=0.01, err_msg=f"{sort} {has}"
        )


@pytest.mark.parametrize("name", ["#4.sg2", "# 4.sg2", "%4.sg2", "!4.sg2", "shot #4.sg2", "#4"])
@pytest.mark.parametrize(
    "layout", ["{},{},{}", '"{}";{};{}', "{1}\t{0}\t{2}", '"{}" {} {}'], ids=repr
)
def test_a_name_that_could_pass_for_a_comment_is_read_and_comments_are_not(name, layout):
    write(SX, RX)
    Path("rec/101.dat").rename(f"rec/{name.removesuffix('.sg2')}.sg2")

    def table(*columns):
        rows = layout.format("file", *columns[:2]), layout.format(name, *columns[2:]) + " # mine"
        return "\n".join([rows[0], "# by eye", "#" + layout.format("102.dat", 1, 0.5), rows[1], ""])

    recorded, notes = load(
        edits=table("channel", "t", 2, 0.01), geometry=table("channel", "rx", 2, 2.5)
    )
    (row,) = np.flatnonzero(recorded.edits.edited)
    assert recorded.records.names[recorded.records.files[row]].startswith(name)
    assert (recorded.edits.times[row], recorded.geometry.receivers[row, 0]) == (0.01, 2.5)
    assert notes.warnings == []


def test_a_table_of_picks_loses_no_row_to_such_a_name():
    names = np.where(SX < 0, "#4.sg2", "5.sg2")
    columns = {"file": names, "channel": CHANNEL, "sx": SX, "rx": RX, "t": np.abs(RX - SX) / 500}
    Path("picks.csv").write_bytes(table_text(columns))
    assert tomoctl.run_stage("check", {"data": {"file": "picks.csv"}}).metrics["picks"] == 18


ODD_NAMES = ["=1+1", "+a", "-5", "@SUM(A1)", " =a", "two\nlines", "a\r\tb", "e\u0301²", "'a", "a;b"]


@pytest.mark.parametrize("name", ODD_NAMES, ids=ascii)
def test_the_table_of_picks_keeps_an_odd_name_as_text_and_reads_back(name):
    """As picks, and as the user's edits."""
    write(SX, RX)
    Path("rec/101.dat").rename(f"rec/{name}.sg2")
    records = load()[0].records
    times = 1e-3 * np.arange(1, len(records) + 1)
    columns = {"file": np.array(records.names)[records.files], "channel": records.channels}
    table = table_text(columns | {"sx": SX, "rx": RX, "t": times}).decode()
    rows = list(csv.reader(table.splitlines()))
    assert len(rows) == 1 + len(times)
    assert not any(row[0].lstrip().startswith(tuple("=+-@")) for row in rows)
    np.testing.assert_allclose(load(edits=table)[0].edits.times, times)
    Path("picks.csv").write_text(table, encoding="utf-8")
    data = {"file": "picks.csv", "check_velocity": False}
    assert tomoctl.run_stage("check", {"data": data}).metrics["picks"] == 18


def radar(runs, header=()):
    return writers.mala(Path("rec/p"), np.ones((8, 300)), 4e-10, runs, header)


def test_a_slip_of_the_wheel_is_read_and_its_row_is_named():
    radar([(4, 1, 4, 1), (4, -0.13, 3, 2)])
    recorded, notes = load(borehole=HOLES)
    assert recorded.geometry.receivers[4].tolist() == [5, 0] and not notes.doubts
    assert "p.tlf, line 3" in notes.warnings[0]
    radar([(4, 1, 4, 1), (4, -2, 7, 2)])
    recorded, notes = load(borehole=HOLES)
    assert np.flatnonzero(~recorded.geometry.placed) == [4] and "channel 5" in "".join(notes.doubts)


@pytest.mark.parametrize(("start", "stop"), [(0, 4), (0, 3.5), (6, 2.5), (0, 1.5)])
def test_without_a_listing_the_radars_header_gives_the_depths_of_one_run(start, stop):
    ends = {"START POSITION": start, "STOP POSITION": stop}
    radar([], ends | {"DISTANCE INTERVAL": 0.5, "FIXED POSITION": 3})
    if stop == 1.5:
        with pytest.raises(tomoctl.InputError, match=r"needs its \.tlf"):
            load(borehole=HOLES)
        return
    geometry = load(borehole=HOLES)[0].geometry
    assert (geometry.sources == [0, 3]).all()
    assert (geometry.receivers[:, 1] == start + np.sign(stop - start) * np.arange(8) / 2).all()


def test_radar_kept_in_two_widths_is_read_once_and_known_by_either_name():
    np.full((8, 300), 70_000, "<i4").tofile(radar([(8, 1, 8, 1)]).with_suffix(".rd7"))
    recorded, _ = load(borehole=HOLES, edits="file,channel,t\np.rd3,2,\n")
    assert len(recorded.records) == 8 and recorded.edits.edited[1]
    assert recorded.records.samples(np.array([0]))[0][0] == 70_000
