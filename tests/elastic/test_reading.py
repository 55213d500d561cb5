import numpy as np
import pytest

import tomoctl
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.density import read_density
from tomoctl.io.picks import PickOptions, read_picks

DEPTHS = np.arange(1.0, 9)
TP, TS = (np.round(1e3 * np.hypot(DEPTHS, 2) / speed, 2) for speed in (500, 200))


def read(header, *columns, **keys):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    text = "\n".join([header, *rows, ""])
    return read_picks(InputFile("sheet.csv", text.encode()), PickOptions(**keys))


@pytest.mark.parametrize(
    "header",
    [
        "depth (m),tp (ms),ts (ms)",
        "Depth [m],Tp [ms],Ts [ms]",
        "z,t_p (ms),t_s (ms)",
        "receiver depth,tp_ms,ts_ms",
        "depth,P-wave arrival (ms),S-wave arrival (ms)",
        "depth,P time (ms),S time (ms)",
        "depth,time P (ms),time S (ms)",
        "depth,P (ms),S (ms)",
        "depth,P (ms),SH (ms)",
        "profundidade,tp (ms),shear time",
    ],
)
def test_a_sheet_gives_each_wave_its_own_times(header):
    for wave, times in ((None, TP), ("P", TP), ("S", TS)):
        picks = read(header, DEPTHS, TP, TS, offset=2.0, wave=wave)
        assert (picks.wave, picks.waves, picks.warnings) == (wave or "P", ("P", "S"), ())
        np.testing.assert_allclose(picks.times, times / 1e3)
        np.testing.assert_allclose(picks.distances, np.hypot(DEPTHS, 2))
        again = PickOptions(offset=2.0, wave=wave, **picks.reading)
        assert (read(header, DEPTHS, TP, TS, **vars(again)).times == picks.times).all()


def test_columns_go_by_their_names_or_by_the_key():
    swapped = read("ts (ms),depth,tp (ms)", TS, DEPTHS, TP, offset=2.0)
    keys = {"offset": 2.0, "columns": ("depth", "ts", "tp")}
    np.testing.assert_allclose(swapped.times, TP / 1e3)
    assert (read("depth,tp (ms),ts (ms)", DEPTHS, TS, TP, **keys).times == swapped.times).all()
    assert read("depth,ts (ms)", DEPTHS, TS, offset=2.0).waves == ("S",)


def test_t_s_is_seconds_unless_p_stands_beside_it():
    assert read("sx,rx,t_s", 0 * DEPTHS, DEPTHS, TP / 1e3).wave is None
    picks = read("depth,t_p,t_s", DEPTHS, TP, TS, offset=2.0, wave="S", time_unit="ms")
    np.testing.assert_allclose(picks.times, TS / 1e3)


def test_the_offset_is_in_metres_whatever_the_sheet_is_in():
    for header, keys in (("depth (ft),tp (ms)", {}), ("depth,tp (ms)", {"length_unit": "ft"})):
        picks = read(header, DEPTHS, TP, offset=2.0, **keys)
        np.testing.assert_allclose(picks.distances, np.hypot(0.3048 * DEPTHS, 2))


def test_a_crosshole_sheet_has_level_rays():
    picks = read("depth,ts (ms)", DEPTHS, TS, spacing=3.0)
    np.testing.assert_allclose(picks.sources - picks.receivers, np.tile([3, 0], (8, 1)))


def test_a_column_of_distances_goes_before_the_key():
    feet = 13 + DEPTHS / 4
    picks = read("depth (m),Distance (ft),ts (ms)", DEPTHS, feet, TS, spacing=4.0)
    np.testing.assert_allclose(picks.distances, 0.3048 * feet)
    assert not picks.warnings
    assert "and not 2 m" in read("depth,spacing,ts (ms)", DEPTHS, feet, TS, spacing=2.0).doubts[0]
    slant = read("depth,distance,ts (ms)", DEPTHS, np.hypot(DEPTHS, 2), TS, offset=2.0)
    np.testing.assert_allclose(slant.distances, np.hypot(DEPTHS, 2))


def test_steps_like_those_in_feet_are_doubted():
    assert "look like feet" in read("depth,ts (ms)", 5 * DEPTHS, TS, offset=2.0).doubts[0]
    assert not read("depth (m),ts (ms)", 5 * DEPTHS, TS, offset=2.0).doubts


def test_each_wave_may_have_its_own_errors():
    header, ones = "depth,tp (ms),ts (ms),tp error (ms),ts error (ms)", np.ones(8)
    for wave, error in (("P", 1e-4), ("S", 3e-4)):
        keys = {"offset": 2.0, "wave": wave}
        for _ in range(2):
            picks = read(header, DEPTHS, TP, TS, 0.1 * ones, 0.3 * ones, **keys)
            np.testing.assert_allclose(picks.errors, error)
            keys |= picks.reading


@pytest.mark.parametrize("heading", ["wave", "Phase", "type"])
def test_rows_of_p_and_s_are_no_repeats(heading):
    names, depths = ["p"] * 8 + ["SH"] * 4 + ["S-wave"] * 4, np.tile(DEPTHS, 2)
    columns = [0 * depths + 2, 0 * depths, 0 * depths, depths, names, np.append(TP, TS)]
    for wave, times in (("P", TP), ("S", TS)):
        picks = read(f"sx,sz,rx,rz,{heading},t (ms)", *columns, wave=wave)
        np.testing.assert_allclose(picks.times, times / 1e3)
        assert not picks.dropped
    skipped = read("a,b,c,d,e,t (ms)", *columns, columns=("sx", "sz", "rx", "rz", "-", "t"))
    assert "both waves are taken for one" in skipped.doubts[0]
    with pytest.raises(InputError, match=r"line 3.* neither P nor S"):
        read("sx,sz,rx,rz,wave,t (ms)", *columns[:4], ["P", "R", *names[2:]], columns[5])


def test_a_blank_costs_only_its_own_wave():
    blanks = ["" if depth == 3 else time for depth, time in zip(DEPTHS, TP, strict=True)]
    p, s = (read("depth,tp (ms),ts (ms)", DEPTHS, blanks, TS, offset=2.0, wave=w) for w in "PS")
    assert (p.dropped, s.dropped) == ({"blank time": [4]}, {})


def test_s_before_p_is_named_and_left_out():
    early = np.where(DEPTHS == 5, TP - 1, TS)
    for wave in "PS":
        picks = read("depth,tp (ms),ts (ms)", DEPTHS, TP, early, offset=2.0, wave=wave)
        assert picks.dropped == {"S before P": [6]}
        assert "no later than P on line 6" in picks.warnings[0]


@pytest.mark.parametrize(
    ("header", "columns", "keys", "cause"),
    [
        (
            "depth,tp (ms),ts (ms)",
            (DEPTHS, TS, TP),
            {"offset": 2.0},
            "S times come before.*swapped",
        ),
        ("depth,tp (ms),ts (ms)", (TP, DEPTHS, TS), {"offset": 2.0}, "even steps.*swapped"),
        ("depth,tp (ms),ts (ms)", (DEPTHS, TP, TS), {}, "give `offset`.*or `spacing`"),
        ("depth,tp,ts", (DEPTHS, TP, TS), {"offset": 2.0}, 'time_unit = "ms"'),
        ("depth,tp (ms),ts (s)", (DEPTHS, TP, TS / 1e3), {"offset": 2.0}, "different units"),
        ("elevation,tp (ms)", (90 - DEPTHS, TP), {"offset": 2.0}, "depth under the collar"),
        ("depth,tp (ms)", (-DEPTHS, TP), {"offset": 2.0}, "depth is negative"),
        ("depth,tp (ms)", (DEPTHS, TP), {"offset": 2.0, "wave": "S"}, "no picks of S"),
        ("depth,tp corrected", (DEPTHS, TP), {"offset": 2.0}, "need `offset = 0`"),
        ("Borehole,depth,tp (ms)", (["A", "B"] * 4, DEPTHS, TP), {"offset": 2.0}, "several holes"),
        ("sx,rx,t (ms)", (0 * DEPTHS, DEPTHS, TP), {"offset": 2.0}, "have positions"),
    ],
)
def test_a_wrong_sheet_names_its_cause(header, columns, keys, cause):
    with pytest.raises(InputError, match=cause):
        read(header, *columns, **keys)


def density(value):
    spec = tomoctl.load_spec({"data": {"file": "a.csv"}, "elastic": {"density": value}})
    return spec.cases[0].settings.elastic.density


@pytest.mark.parametrize(
    "text", [1900, "1900", "1.9 g/cm3", "1.9 g/cm³", "1.9 Mg/m3", "118.613 pcf", "18.6326 kN/m3"]
)
def test_a_density_may_have_a_unit(text):
    assert density(text) == pytest.approx(1900, rel=1e-5)


@pytest.mark.parametrize("value", [1.9, 19, "1.9", [[0, 1800], [4, 2.0]]])
def test_a_bare_density_in_another_unit_is_refused(value):
    with pytest.raises(InputError, match=r"elastic\.density.*1\.9 g/cm3"):
        density(value)


def test_a_log_of_density():
    assert density([[0, "1.8 g/cc"], ["10 ft", 2000]]) == ((0, 1800), (3.048, 2000))
    assert density("2024.csv").endswith("2024.csv")
    log = read_density(InputFile("log.csv", "Density (g/cm³);Depth (ft)\n2,0;10\n1,8;0\n".encode()))
    np.testing.assert_allclose(log, [[0, 1800], [3.048, 2000]])
    with pytest.raises(InputError, match="those of the picks are in ft"):
        read_density(InputFile("log.csv", b"depth,density\n0,1800\n20,2000\n"), "ft")
    with pytest.raises(InputError, match=r"line 2.*density \(g/cm3\)"):
        read_density(InputFile("log.csv", b"depth,density\n0,1.8\n4,2.0\n"))
