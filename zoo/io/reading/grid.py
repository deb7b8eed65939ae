"""Split text into rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from zoo.errors import DataError
from zoo.io.reading.cells import is_date, is_missing, is_number, is_typed, split_clock, with_separators
from zoo.io.reading.limits import require_within
from zoo.io.reading.request import Request
from zoo.io.reading.words import TIME_ROLES, role

SPACES = " "
# Units in brackets stay with the heading before them.
TOKEN = re.compile(r'"[^"]*"|\S+(?: [(\[][^()\[\]]{1,40}[)\]])?')
# In fixed widths a wide negative number touches the one before it. 1998-99 and 1931-01 are dates.
_RUN_TOGETHER = re.compile(r"(?<!\S)(-?\d+(\.\d+)?(-\d*\.\d+|-(999+|888+|777+))+|(-\d+){2,})(?!\S)")
_COMMENT = ("#", "%", "//", "!")
_MOST_LINES_IN_A_CELL = 6
_SAMPLE = 200


class Row(NamedTuple):
    """The cells of a line that is not blank. `text` is kept where spaces separate them."""

    line: int
    cells: list[str]
    text: str = ""

    @property
    def is_comment(self) -> bool:
        """Whether the row is marked as a comment, which a spreadsheet's #N/A is not."""
        first = self.cells[0]
        return first.startswith(_COMMENT) and (first == "//" or not is_missing(first))

    @property
    def is_remark(self) -> bool:
        """Whether the row is a comment or has no digit, so that it cannot hold data."""
        return self.is_comment or not any(map(str.isdigit, "".join(self.cells)))

    @property
    def filled(self) -> list[str]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell] or [""]

    def __str__(self) -> str:
        return " ".join(filter(None, self.cells))

    @property
    def stated(self) -> str:
        """The row as a line of a title, with a colon between a key and a value that have their own cells."""
        *keys, value = self.filled
        if self.text or not 0 < len(keys) < 3 or re.search("[:=]", "".join(keys)):
            return str(self)
        return f"{' '.join(keys)}: {value}"

    @property
    def quoted(self) -> str:
        """The row as a message shows it."""
        return f"{self.line} ('{str(self)[:60]}')"


class Grid(NamedTuple):
    """The rows of a file. A workbook has no delimiter."""

    rows: list[Row]
    delimiter: str | None


def split_text(text: str, request: Request) -> Grid:
    """Split `text` at the delimiter that it uses."""
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|[\[{]\s*[\"{\[])", text[:200], re.IGNORECASE):
        raise DataError("It is a web page, XML or JSON, and not a table. Download or save it as CSV or xlsx.")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    require_within("lines", text.count("\n"))
    lines = text.split("\n")
    if all(map(_is_quoted_whole, filter(None, lines))) and re.search(r'[;\t]|[^\d,.\s"],', text):
        # A spreadsheet that did not split the lines saves each as one quoted cell.
        lines = [line.strip('"') for line in lines]
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE)
    delimiter = request.delimiter or (declared[1] if declared else _delimiter(lines))
    if delimiter != SPACES:
        require_within("cells", text.count(delimiter))
    rows, count = [], 0
    # Values repeat, so sharing their strings saves most of the memory.
    shared: dict[str, str] = {}
    for number, line in _whole_lines(lines, delimiter):
        # No line within the limit on columns is this long, so it need not be split to be refused.
        require_within("columns", len(line) // 200)
        cells = _split(line, delimiter)
        if any(cells) and not (declared and number == 1):
            cells = list(map(shared.setdefault, cells, cells))
            rows.append(Row(number, cells, line if delimiter == SPACES else ""))
            count += len(cells)
            require_within("cells", count)
    return Grid(rows, delimiter)


def middle[T](items: list[T]) -> list[T]:
    """Return a run from the middle of `items`, far from titles and footers."""
    start = max(0, (len(items) - _SAMPLE) // 2)
    return items[start : start + _SAMPLE]


def usual_width(rows: list[Row]) -> int:
    """Return the commonest number of cells in a row."""
    return Counter(len(row.cells) for row in middle(rows)).most_common(1)[0][0]


def filled_width(rows: list[Row]) -> int:
    """Return the number of columns up to the last that holds anything."""
    return max(len(row.cells) - next(i for i, cell in enumerate(reversed(row.cells)) if cell) for row in rows)


def _is_quoted_whole(line: str) -> bool:
    return line.count('"') == 2 and line[0] == line[-1] == '"' and any(mark in line for mark in ",;\t")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        line = _RUN_TOGETHER.sub(lambda run: run[0].replace("-", " -"), line)
        return [token.strip('"').strip() for token in TOKEN.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _whole_lines(lines: list[str], delimiter: str) -> Iterator[tuple[int, str]]:
    """Yield numbered lines, joined where a quoted cell spans several and cut where a comment ends them."""
    opens = re.compile(rf'(^|{re.escape(delimiter)})"[^"]*$')
    resume = 0
    for index, line in enumerate(lines):
        if index < resume:
            continue
        if line.count('"') % 2 and opens.search(line) and not line.startswith(_COMMENT):
            # A quote that is not closed soon is a stray one, and must not swallow the rows below it.
            following = lines[index + 1 : index + _MOST_LINES_IN_A_CELL]
            length = next((n for n, later in enumerate(following, 1) if later.count('"') % 2), 0)
            line, resume = " ".join([line, *following[:length]]), index + length + 1
        elif " # " in line and '"' not in line and line.lstrip()[0].isdigit():
            # Between values, # is a flag.
            data, _, comment = line.partition(" # ")
            flag = is_number(comment.strip().partition(" ")[0]) and not re.search("[a-z]", comment)
            line = line if flag and delimiter == SPACES else data
        yield index + 1, line


def _delimiter(lines: list[str]) -> str:
    """Choose the delimiter that leaves the most digits in whole numbers and dates."""
    rows = [line[:500] for line in lines if not line.startswith(_COMMENT) and re.search(r"\d", line)]
    sample = middle(rows)[::5] if len(rows) > _SAMPLE else rows

    def digits(mark: str) -> int:
        cells = (cell for line in sample for cell in _split(line, mark)[:20])
        return sum(sum(map(str.isdigit, cell)) for cell in cells if is_typed(cell))

    common = [mark for mark in "\t;|," if 3 * sum(mark in line for line in sample) > len(sample)]
    best = max(common, key=digits, default=SPACES) if len(common) != 1 else common[0]
    if best == "," and any("," in line and role(line.partition(",")[0]) in TIME_ROLES for line in lines[:50]):
        return best
    # Between spaces, commas are decimal or thousands marks, and tabs are more spaces.
    crowded = sum(_is_crowded(_split(line, best)) for line in sample)
    return SPACES if best in ",\t" and 3 * crowded > len(sample) else best


def _is_crowded(cells: list[str]) -> bool:
    """Tell whether one of `cells` is several values with spaces between them."""

    def several(cell: str) -> bool:
        words = cell.split()
        # 19310101 1200 may be a date and a value, unless the row has cells enough without it.
        clock = split_clock(cell)[1]
        bare = cell.replace(" ", "").isdecimal() or (clock.isdecimal() and "1000" <= clock < "2400")
        bare = bare and not (len(cells) > 2 and clock)
        whole = is_number(cell) or (is_date(cell) and not bare)
        if len(words) < 2 or whole:
            return False
        # A station's name may stand before a date and its value.
        labelled = len(cells) == 2 and is_number(words[-1]) and is_date(with_separators(words[-2]))
        return labelled or all(is_typed(word) or is_missing(word) for word in words)

    return any(map(several, cells))
