"""Execute the notebooks named, or all. An error, a warning, a path or an oversized file fails the run."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parent
MAX_BYTES = 1_500_000
LOCAL_PATHS = (f"{FOLDER.parent}/", f"{sys.prefix}/", f"{tempfile.gettempdir()}/tmp")


def execute(path, write):
    notebook, started = nbformat.read(path, as_version=4), time.perf_counter()
    NotebookClient(notebook, timeout=900, record_timing=False, kernel_name="python3").execute(cwd=FOLDER)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                sys.exit(f"{path.name} wrote to stderr:\n{output.text}")
            shown = output.get("text") or output.get("data", {}).get("text/plain", "")
            if any(local in shown for local in LOCAL_PATHS):
                sys.exit(f"{path.name} shows a path of this machine:\n{shown}")
    text = nbformat.writes(notebook) + "\n"
    if len(text.encode()) > MAX_BYTES:
        sys.exit(f"{path.name} would be over {MAX_BYTES:,} bytes. Use fewer or smaller figures.")
    if write:
        path.write_text(text, encoding="utf-8")
    print(f"{path.name}: {time.perf_counter() - started:.0f} s", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NOTEBOOK")
    parser.add_argument("--check", action="store_true", help="leave the files as they are")
    args = parser.parse_args()
    for path in [FOLDER / Path(name).name for name in args.names] or sorted(FOLDER.glob("*.ipynb")):
        execute(path, write=not args.check)
