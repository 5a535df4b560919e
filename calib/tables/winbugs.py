"""WinBUGS data files, in list and rectangular form, and CODA files of draws."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from calib.core import limits
from calib.core.errors import InputError, listed, shown
from calib.core.records import Array
from calib.tables.grid import Grid


def rectangular_lines(text: str) -> str:
    """A rectangular file ("x[] y[]" ... "END") as aligned text; any other text unchanged."""
    if not re.search(r"^[ \t]*[\w.]+\[,?\d*\][ \t]", text, re.M):
        return text
    text = re.sub(r"\[,(\d+)\]", r"_\1", text).replace("[]", "").replace("\t", " ")
    return re.sub(r"^[ \t]*END[ \t]*$", "", text, flags=re.M)


def list_grid(text: str, source: str, origin: str) -> Grid:
    """The vectors of `list(N = 3, x = c(1, 2, 3))` as columns. Rows are numbered from 1, having no lines."""
    body = re.sub(r"#.*", "", text)
    if len(re.findall(r"\blist\s*\(", body)) > 1 or body.count("(") != body.count(")"):
        raise InputError(f"{source} must hold one complete list(...). Close its brackets, and remove initial values.")
    columns: dict[str, list[str]] = {}
    pattern = r"(?<![\w.])([\w.]+)\s*=\s*(structure\s*\(\s*\.Data\s*=\s*)?c\s*\(([^()]*)\)"
    pattern += r"(?:\s*,\s*\.Dim\s*=\s*c\s*\(([^()]*)\))?"
    for name, matrix, values, shape in re.findall(pattern, body):
        cells = [cell.strip() for cell in values.split(",")]
        sizes = [int(size) for size in re.findall(r"\d{1,9}", shape)]
        if name in columns or (matrix and (len(sizes) != 2 or sizes[0] * sizes[1] != len(cells))):
            raise InputError(f"{source}: give {shown(name)} once, as a vector or as a matrix whose .Dim fits its data.")
        # WinBUGS fills a matrix row by row.
        columns |= {f"{name}_{i + 1}": cells[i :: sizes[1]] for i in range(sizes[1])} if matrix else {name: cells}
    lengths = {len(cells) for cells in columns.values()}
    declared = re.search(r"[(,]\s*N\s*=\s*(\d{1,9})\s*[,)]", body)
    if len(lengths | ({int(declared[1])} if declared else set())) != 1 or not columns:
        found = listed(f"{name} has {len(cells)}" for name, cells in columns.items()) or "there is no c(...)"
        raise InputError(
            f"{source}: the vectors must all have one length, equal to N if given, but {found}. Mend them."
        )
    count = lengths.pop()
    limits.within(count, limits.ROWS, f"rows in {source}", "Thin the data or split the file.")
    synthetic = "synthetic" in (source + text[:2000]).lower()
    return Grid(
        source, origin, list(columns), list(columns.values()), list(range(1, count + 1)), ".", synthetic=synthetic
    )


def parse_coda(index: tuple[str, str], chains: Sequence[tuple[str, str]]) -> dict[str, Array]:
    """Draws of shape (chains, draws) for each node. Each file comes as its name and its text."""
    spans = {}
    for number, line in enumerate(index[1].splitlines(), 1):
        found = re.fullmatch(r"(\S.{0,200}?)\s+(\d{1,9})\s+(\d{1,9})", line.strip())
        if found and 1 <= int(found[2]) <= int(found[3]) and found[1] not in spans:
            spans[found[1]] = slice(int(found[2]) - 1, int(found[3]))
        elif line.strip():
            raise InputError(
                f"{index[0]}, line {number}: expected a new node with its first and last line. Give the CODA index."
            )
    if not spans:
        raise InputError(f"{index[0]} is empty. Give the CODA index file.")
    by_chain = [_coda_chain(name, text, spans) for name, text in chains]
    if len({len(draws) for chain in by_chain for draws in chain.values()}) > 1:
        raise InputError(f"{chains[0][0]}: the chains differ in length. Export them from one run.")
    return {node: np.array([chain[node] for chain in by_chain]) for node in spans}


def _coda_chain(name: str, text: str, spans: Mapping[str, slice]) -> dict[str, Array]:
    pairs = []
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip():
            try:
                iteration, value = map(float, line.split())
            except ValueError:
                raise InputError(
                    f"{name}, line {number}: expected an iteration and a value. Give a CODA chain."
                ) from None
            pairs.append((iteration, value))
    needed = max(span.stop for span in spans.values())
    if len(pairs) != needed:
        raise InputError(f"{name} has {len(pairs):,} lines but the index describes {needed:,}. Export both again.")
    table = np.array(pairs)
    # Nodes monitored from different iterations still have to be paired draw for draw.
    shared = sorted(set.intersection(*(set(table[span, 0]) for span in spans.values())))
    if len(shared) < 100:
        raise InputError(f"{name}: the nodes share only {len(shared)} iterations. Monitor them together for longer.")
    return {node: table[span, 1][np.isin(table[span, 0], shared)] for node, span in spans.items()}


def format_coda(draws: Mapping[str, Array]) -> dict[str, str]:
    """The text of the index and chain files, by file name."""
    chains, count = next(iter(draws.values())).shape
    index = "".join(f"{node}\t{i * count + 1}\t{(i + 1) * count}\n" for i, node in enumerate(draws))
    files = {"CODAindex.txt": index}
    for chain in range(chains):
        lines = (f"{i}\t{value!r}\n" for values in draws.values() for i, value in enumerate(values[chain].tolist(), 1))
        files[f"CODAchain{chain + 1}.txt"] = "".join(lines)
    return files
