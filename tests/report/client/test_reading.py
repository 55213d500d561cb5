"""What a client reads: the order, the numbers, and words that are the user's own."""

import ast
import base64
import io
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import tomoctl
from tomoctl.core.files import InputFile
from tomoctl.report.client import pdf
from tomoctl.report.client.doubts import for_a_client
from tomoctl.report.client.logo import read_logo
from tomoctl.report.client.rounding import Rounding, interval
from tomoctl.report.numbers import Unit
from tomoctl.spec.schema import Settings

SOURCE = Path(tomoctl.__file__).parent
TABLES = "|".join(field.alias or name for name, field in Settings.model_fields.items())
KEY = re.compile(rf"\b({TABLES})\.[a-z]|\[\[?({TABLES})\b|[a-z]_[a-z]|--[a-z]|λ|χ")
PROJECT = {"name": "Ridge Road", "client": "County", "number": 2417, "author": "Site team"}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.texts = set(), [], []
        self.feed(re.sub(r"<style>.*?</style>", "", html, flags=re.S))
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def plain(line):
    return line(project=PROJECT, description="For the new cutting.")


def test_findings_come_first_and_give_the_true_depth(plain):
    first, whole = plain.pages[0], " ".join(plain.pages)
    depth, error = re.search(
        r"Rock begins (?:about )?([\d.]+).*?about ([\d.]+) m shallower", first
    ).groups()
    assert abs(float(depth) - 6) < float(error) < 2
    assert "Rippable (1,000 to 1,800 m/s)" in first and "is thin or missing" in first
    for text in (whole, Page(plain.html).text):
        parts = "Findings", "For the new", "printed at 100%", "Depths", "Fit to", "Method", "Limits"
        assert sorted(parts, key=text.index) == list(parts)
        assert all(str(value) in text for value in PROJECT.values()) and "2417-01" in text
    assert "For the client: " in plain.outcome.stdout


def test_the_table_has_the_depths_of_the_result(plain):
    result = tomoctl.open_result(plain.folder / "invert.npz")
    rows = re.findall(r"<tr><td>(\d+)</td><td>100.0</td><td>(.*?) \((.*?)–(.*?)\)", plain.html)
    x, *band = np.array(rows, float).T
    stations, names = result["ground_stations"][:, 0], ("", "_low", "_high")
    assert len(x) > 20
    for shown, end, (least, most) in zip(band, names, [(-6, 6), (-12, 2), (-2, 12)], strict=True):
        centimetres = 100 * (shown - np.interp(x, stations, result[f"rock_depth{end}"]))
        assert least <= np.median(centimetres) <= most and abs(centimetres).max() < 25


def test_both_files_stand_alone(plain, line):
    page, raw = Page(plain.html), (plain.folder / "client.pdf").read_bytes()
    assert all(address.startswith("data:") for address in page.addresses)
    assert not page.tags & {"a", "script", "img", "iframe"} and "://" not in plain.html
    for text in (page.text, " ".join(plain.pages)):
        assert not KEY.search(text) and "secret" not in text and "private" not in text
    assert b"/URI" not in raw and line.home.name.encode() not in raw
    for number, each in enumerate(plain.pdf.pages, 1):
        assert not each.images and "/Annots" not in each
        assert f"Page {number} of {len(plain.pages)}" in plain.pages[number - 1]
    assert (
        line(project=PROJECT, description="For the new cutting.").folder / "client.pdf"
    ).read_bytes() == raw


def test_a_doubt_is_on_the_first_page_and_on_each_drawing(cli, contact, client, tmp_path):
    spec = contact(tmp_path / "picks.csv", shots=[-8.0, -2]) | {"description": "Long. " * 2000}
    cli("report", spec | {"project": {}}, "--no-figures")
    made = client("results/spec")
    assert "These results are doubtful" in made.pages[0]
    assert "not shot from both ends" in made.pages[0] and "reversed shot" not in made.pages[0]
    assert made.sheets and all("DOUBTFUL" in made.pages[n - 1] for n in made.sheets)
    assert not KEY.search(Page(made.html).text)


def doubts_in_the_source():
    """The text of each warning that can count in a verdict, with 7 for whatever it fills in."""

    def text(node):
        if isinstance(node, ast.JoinedStr):
            return "".join(map(text, node.values))
        if isinstance(node, ast.BinOp):
            return text(node.left) + text(node.right)
        return node.value if isinstance(node, ast.Constant) and type(node.value) is str else "7"

    files = (path.read_text(encoding="utf-8") for path in SOURCE.rglob("*.py"))
    nodes = (node for file in files if "doubtful" in file for node in ast.walk(ast.parse(file)))
    calls = (n for n in nodes if isinstance(n, ast.Call) and getattr(n.func, "attr", "") == "warn")
    return [text(call.args[0]) for call in calls if len(call.args) == 2]


def test_no_doubt_reaches_a_client_with_a_key_or_without_its_cause():
    doubts = doubts_in_the_source()
    assert sum(bool(KEY.search(each)) for each in doubts) > 30
    for doubt in doubts:
        said = for_a_client(doubt)
        assert not KEY.search(said), said
        assert len(said) >= min(20, len(doubt.split(". ")[0])), doubt


@pytest.mark.parametrize(
    ("doubt", "said"),
    [
        ("L2 is left out of the map: /home/me/My job/L2.csv, line 4: no time. Check it.",
         "L2 is left out of the map: its data could not be used."),
        (r"C:\Jobs\Ridge Road\edits.csv names no record. Check the name.",
         "A file names no record."),
        ("L1 is doubtful: The model reaches 0.5 m/s, which no ground has. Check [bounds].",
         "L1 is doubtful: The model reaches 0.5 m/s, which no ground has."),
        ("Left out, because the picks contradict it: layers.tie.0 (5 m down). Check it.",
         "Left out, because the picks contradict it: BH1 (5 m down)."),
        ("site.formation is at 3 m, and the ground at about 118 m. Give it as an elevation.",
         "The formation level is at 3 m, and the ground at about 118 m."),
    ],
)  # fmt: skip
def test_a_doubt_keeps_what_was_found(doubt, said):
    assert for_a_client(doubt) == said


@given(st.floats(1e-3, 1e7), st.floats(1e-3, 0.9), st.floats(1e-3, 2))
def test_rounding_costs_less_than_the_error_and_keeps_the_interval(best, below, above):
    band = best * np.array([1, 1 - below, 1 + above])
    rounding, deviation = Rounding.of(band, Unit()), (band[2] - band[1]) / 4
    text = rounding.cell(band).replace(",", "")
    shown, low, high = map(float, re.findall(r"[\d.]+", text))
    assert low <= band[1] * (1 + 1e-8) and high >= band[2] * (1 - 1e-8)
    assert abs(shown - best) <= max(deviation, best / 1000) / 2 * (1 + 1e-6)
    assert rounding.step > deviation / 10 * (1 - 1e-6)


def test_numbers_without_an_end_or_a_band():
    assert interval(np.array([6.234, 5.1, np.nan]), Unit("m")) == "6.2 m (5.1 or more)"
    assert interval(np.array([1234.0, np.nan, np.nan]), Unit("m/s")) == "1,200 m/s"
    assert interval(np.array([3.048, 2.7, 3.4]), Unit("ft", 0.3048)) == "10.0 ft (8.8 to 11.2)"


MARKUP = {
    "name": '<script>alert(1)</script> #read("/x") *a* $x$ @b',
    "client": "Société Müller & Søn </dd><img src=x> **b** [c](d) \\e",
    "author": "Иванов, Ελένη, 東京地質",
    "number": "{{7*7}}`#1",
}


def test_names_stay_text(line):
    made = line(project=MARKUP)
    page, whole = Page(made.html), " ".join(made.pages)
    assert all(name in page.text and name in whole for name in MARKUP.values())
    assert not page.tags & {"script", "img", "a"}
    assert made.pdf.metadata.title == MARKUP["name"]


@pytest.mark.slow
def test_names_within_drawings_and_tables_stay_text(line):
    names = ["</text><b>é*", "**[Скала](x)**", "#[#x] _岩_ &amp;"]
    classes = [
        given | {"name": name} for given, name in zip(line.spec["class"], names, strict=True)
    ]
    made = line(**{"class": classes}, horizon=[{"name": "<i>صخر|\\", "velocity": 800}])
    page = Page(made.html)
    assert not page.tags & {"b", "i", "a", "em"} and page.text.count("<i>صخر|\\") >= 4
    for name in names:
        assert (
            name in page.text and name in made.pages[0] and name in made.pages[made.sheets[0] - 1]
        )
    assert "صخر" in made.pages[0]


def test_letters_that_no_font_has_are_named_in_a_warning(line):
    rare = "\U00016a40"  # of Mro
    if not pdf.families_for(rare)[1]:
        pytest.skip("this computer has a font for Mro")
    made = line(project={"name": f"Job {rare}"})
    assert f"No font on this computer has {rare}" in " ".join(made.outcome.stderr.split())
    assert rare in Page(made.html).text


def test_letters_that_our_font_lacks_come_from_the_system():
    families, missing = pdf.families_for("Zoë Жук 東京")
    if missing:
        pytest.skip("this computer has no font for Chinese")
    assert len(families) == 2 and pdf.families_for("Zoë Жук") == (families[:1], "")


def png(colour="red", **options):
    Image.new("RGB", (1600, 400), colour).save(
        stream := io.BytesIO(), **{"format": "png"} | options
    )
    return stream.getvalue()


SVG = (
    b'<svg xmlns="http://www.w3.org/2000/svg" width="40" height="10"><desc>C:/secret</desc>'
    b'<script>alert(1)</script><rect width="40" height="10" fill="#ff0000"/></svg>'
)


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.png", png()), ("a.JPG", png(format="jpeg", comment=b"C:/secret")), ("a.svg", SVG)],
    ids=["png", "jpeg", "svg"],
)
def test_a_logo_is_shown_without_what_else_its_file_holds(line, name, content):
    (line.home / name).write_bytes(content)
    made = line(project={"logo": name})
    inside = base64.b64decode(Page(made.html).addresses[-1].partition(",")[2])
    assert b"secret" not in inside + (made.folder / "client.pdf").read_bytes()
    assert b"script" not in inside
    red = (abs(made.picture(1) - (255, 0, 0)) < 8).all(axis=2)
    sides = np.array([red.any(axis=0).sum(), red.any(axis=1).sum()]) / 5
    np.testing.assert_allclose(sides, (42, 10.5), atol=0.7)  # in mm, and in its own shape


def test_the_text_of_an_svg_logo_is_drawn():
    text = b'<text x="2" y="8" font-size="8" font-family="Unheard Of">MW</text>'
    painted = read_logo(InputFile("a.svg", SVG[: SVG.index(b"<desc")] + text + b"</svg>"))
    letters = np.asarray(Image.open(io.BytesIO(painted)))[..., 3] > 128
    assert 0.2 < letters.mean() < 0.7 and letters.shape[1] > letters.shape[0] > 100


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "no such file"),
        (png()[:900], "damaged"),
        (b"", "damaged"),
        (SVG[:90], "an SVG"),
        (b"%PDF-1.7", "Save it as SVG"),
    ],
    ids=["missing", "cut short", "empty", "half an svg", "pdf"],
)
def test_a_bad_logo_is_refused_before_any_work(cli, line, content, words):
    if content is not None:
        Path("logo.png").write_bytes(content)
    said = " ".join(
        cli("run", line.spec | {"project": {"logo": "logo.png"}}, status=2).stderr.split()
    )
    assert "project.logo: " in said and "logo.png" in said and words in said
    assert not Path("results/spec/invert.npz").exists()


def classes(*pairs):
    return [{"name": name} | ({"below": below} if below else {}) for name, below in pairs]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"class": classes(("A", 2000), ("B", 800), ("C", 0))}, '"B" ends at 800 m/s, but follows'),
        ({"class": classes(("A", "1 km/s"), ("B", 1000), ("C", 0))}, "slowest to the fastest"),
        ({"class": classes(("C", 0), ("B", 2000), ("A", 800))}, '"C" has no below'),
        ({"class": classes(("A", 800), ("B", 2000))}, 'the last, "B", takes all faster ground'),
        ({"class": classes(("A", 800), ("A", 0))}, 'two are named "A"'),
        ({"class": classes(("A", 0))}, "from 2 to 6 classes, not 1"),
        ({"class": classes(("A", "8 ms"), ("B", 0))}, "class.0.below .* not a unit of velocity"),
        (
            {"class": [{"name": "A", "belwo": 1}]},
            'class.0.belwo: unknown key. Did you mean "below"',
        ),
        ({"class": {"name": "A"}}, r"each written as \[\[class\]\]"),
        ({"project": {"client": "x" * 121}}, "project.client: it has 121 characters"),
    ],
)
def test_classes_and_particulars_that_cannot_be_drawn_are_refused(spec, keys, words):
    with pytest.raises(tomoctl.InputError, match=words):
        tomoctl.load_spec(spec | keys)


def test_a_date_and_a_number_need_no_quotes_and_a_logo_is_beside_the_spec(tmp_path):
    text = (
        '[data]\nfile = "a.csv"\n[project]\ndate = 2027-01-05\nnumber = 17\nlogo = "art\\new.png"'
    )
    (tmp_path / "spec.toml").write_text(text)
    project = tomoctl.load_spec(tmp_path / "spec.toml").cases[0].settings.project
    assert (project.date, project.number) == ("2027-01-05", "17")
    assert Path(project.logo) == tmp_path.resolve() / "art/new.png"


def test_the_particulars_compute_nothing_again(line, plain):
    assert (plain.folder / "invert.npz").read_bytes() == (line.home / "out/invert.npz").read_bytes()


def test_feet_give_letter_paper_and_no_metres(line):
    made = line(figures={"length_unit": "ft"}, project={})
    assert (made.pdf.pages[0].mediabox.width, made.pdf.pages[0].mediabox.height) == (612, 792)
    for text in (Page(made.html).text, " ".join(made.pages)):
        assert "ft/s" in text and "1 in = " in text and not re.search(r"\bm\b", text)
    assert 'write below = "1000 ft/s"' in " ".join(made.outcome.stderr.split())


def test_each_case_is_named_in_its_own(cli, contact, client, tmp_path):
    spec = contact(tmp_path / "picks.csv") | {"project": {"name": "Job"}, "case": [{"name": "low"}]}
    cli("report", spec | {"physics": {"kind": "straight"}, "layers": {}}, "--no-figures")
    assert all("Job: low" in page for page in client("results/spec/low").pages)


def test_a_simulated_survey_has_none_and_says_so(cli, spec):
    said = cli("report", spec | {"project": {"name": "A"}}, "--no-figures").stderr
    assert "[project] has no effect" in said and not list(Path("results").rglob("client.*"))


def test_no_line_ends_within_an_amount(line):
    """The amount moves along the line, and past its end, in steps of less than its cube."""
    made = line(description="\n\n".join(f"{'i' * n} 19,000 m³" for n in range(150, 180)))
    text = made.poppler("pdftotext", "-layout", made.folder / "client.pdf", "-").decode()
    assert text.count("19,000 m³") == 30
