"""The site's builder, on a tiny repository, and its pages in a real browser."""

import runpy
import shutil
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from wcdlib.study.slider import slider

pytest.importorskip("myst_nb")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")]
build = runpy.run_path(str(Path(__file__).parents[2] / "docs/site/build.py"))["build"]

LESSON = """\
# Lesson

See [the code](../lib/a.py), [its folder](../lib/) and [a heading](../docs/page.md#a-part).

<details>
<summary>Solution</summary>

Take $x^2$.

```python
answer = 42
```

</details>

> **Proposition 1.** It holds.

> **Proof.** Look. ∎

$$\\begin{aligned} a &= b + c + d + e + f + g + h + i + j + k \\\\ &= m \\end{aligned} \\tag{1}$$

| term | meaning |
|---|---|
| ARL | The mean number of readings up to the first alarm, when nothing changes. |"""
MAP = """\
# Start

## The map

### The second half

| notebook |
|---|
| [later](21_later.ipynb) |
| [earlier](06a_earlier.ipynb) |"""
# The red, green and blue of the middle of the figure, as the browser has drawn it.
COLOUR = """
const picture = document.querySelector(".cell_output img");
return picture.decode().then(() => {
  const pen = new OffscreenCanvas(1, 1).getContext("2d");
  pen.drawImage(picture, -50, -50);
  return [...pen.getImageData(0, 0, 1, 1).data.slice(0, 3)];
});"""


def slider_cell():
    """A folded cell with the outputs of a slider over three plain colours."""
    outputs = []

    def keep(data, raw, metadata=None):
        outputs.append(new_output("display_data", data, metadata=metadata or {}))

    def draw(colour):
        return plt.figure(figsize=(8, 1), dpi=100, facecolor=colour), f'<b>"{colour}"</script>'

    with patch("IPython.display.display", keep), patch("wcdlib.study.slider.display", keep):
        slider(draw, ["red", "lime", "blue"], "colour", "A plain <field>.", start=1)
    return new_code_cell("folded = 1", outputs=outputs, metadata={"tags": ["hide-input"]})


def write_repository(root):
    files = {"README.md": "# Home", "docs/page.md": "# Page\n## A part", "lib/a.py": "a = '<b>'"}
    stored = new_code_cell("1 / 0", outputs=[new_output("stream", text="7up")])
    notebooks = {
        "00_start": [new_markdown_cell(MAP)],
        "06a_earlier": [new_markdown_cell("# Earlier")],
        "13_new": [new_markdown_cell(LESSON), stored, slider_cell()],
        "21_later": [new_markdown_cell("# Later")],
    }
    for name, cells in notebooks.items():
        language = {"language_info": {"name": "python", "pygments_lexer": "ipython3"}}
        notebook = new_notebook(cells=cells, metadata=language)
        files[f"notebooks/{name}.ipynb"] = nbformat.writes(notebook)
    for name, text in files.items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(text, "utf-8")
    return root


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root = write_repository(tmp_path_factory.mktemp("repository"))
    assert build(root, root / "site") == 0
    return root / "site"


@pytest.fixture(scope="module")
def phone(site):
    """The lesson, opened from its file in a narrow browser that can reach no host."""
    webdriver = pytest.importorskip("selenium.webdriver")
    if not (driver := shutil.which("chromedriver")):
        pytest.skip("needs Chrome or Chromium, with its chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.add_experimental_option(
        "mobileEmulation", {"deviceMetrics": {"width": 380, "height": 800}}
    )
    for flag in (
        "headless",
        "no-sandbox",
        "disable-dev-shm-usage",
        "host-resolver-rules=MAP * ~NOTFOUND",
    ):
        options.add_argument(f"--{flag}")
    options.add_argument("--allow-file-access-from-files")  # to read the still picture's pixels
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        browser.implicitly_wait(60)
        browser.get((site / "notebooks/13_new.html").as_uri())
        yield browser


def test_a_new_notebook_appears_with_its_outputs_links_and_folded_solution(site):
    assert 'href="notebooks/13_new.html"' in (site / "index.html").read_text("utf-8")
    page = (site / "notebooks/13_new.html").read_text("utf-8")
    folded = page.split("<summary>Solution")[1].split("</details>")[0]
    assert r"\(x^2\)" in folded and "highlight-python" in folded
    assert "7up" in page and 'src="http' not in page
    for target in ("lib/a.py.html", "lib/index.html", "docs/page.html#a-part"):
        assert f'href="../{target}"' in page
    assert "&lt;b&gt;" in (site / "lib/a.py.html").read_text("utf-8")


def test_the_map_gives_the_parts_and_their_order(site):
    sidebar = (site / "index.html").read_text("utf-8").partition("The second half")[2]
    assert 0 < sidebar.find("21_later.html") < sidebar.find("06a_earlier.html")


def test_a_page_has_its_boxes_alt_text_and_the_notebook_itself_to_download(site):
    page = (site / "notebooks/13_new.html").read_text("utf-8")
    assert '<blockquote class="theorem">' in page and '<blockquote class="proof">' in page
    assert 'alt="A plain &lt;field&gt;."' in page
    download = "_sources/notebooks/13_new.ipynb"
    assert f'href="../{download}"' in page
    assert (site / download).read_bytes() == (site.parent / "notebooks/13_new.ipynb").read_bytes()


def test_the_slider_moves_the_picture_and_its_caption(phone):
    from selenium.webdriver import Keys

    handle = phone.find_element("css selector", ".slider input")
    assert phone.execute_script(COLOUR) == [0, 255, 0]
    for key, name, colour in ((Keys.RIGHT, "blue", [0, 0, 255]), (Keys.HOME, "red", [255, 0, 0])):
        handle.send_keys(key)
        assert phone.execute_script(COLOUR) == colour
        assert phone.find_element("css selector", ".slider p").text == f'<b>"{name}"</script>'


def test_a_phone_gets_folded_code_copy_buttons_and_a_page_no_wider_than_itself(phone):
    assert not phone.find_element("css selector", ".tag_hide-input pre").is_displayed()
    assert phone.find_elements("css selector", ".cell_input .copybtn")
    assert "(1)" in phone.find_element("css selector", "div.math mjx-container").get_attribute(
        "textContent"
    )
    assert phone.execute_script("return document.querySelector('mjx-merror')") is None
    assert phone.execute_script("return document.documentElement.scrollWidth") <= 380
    assert phone.find_element("css selector", "td + td").text.startswith("meaning: The mean")


def test_a_slider_refuses_to_start_outside_its_values():
    with pytest.raises(ValueError, match="among the 2 values, not 2"):
        slider(print, [1, 2], "label", "alt", start=2)


def test_each_kind_of_broken_link_fails_the_build(tmp_path, capsys):
    root = write_repository(tmp_path)
    links = "[a](lib/gone.py) [b](docs/gone.md) [c](docs/page.md#gone-part) ![d](gone.png)"
    (root / "README.md").write_text(f"# Home\n{links}")
    assert build(root, root / "site") != 0
    warnings = capsys.readouterr().err
    assert all(name in warnings for name in ("gone.py", "docs/gone", "gone-part", "gone.png"))
