"""Does what `request.json` in a scratch folder asks, and writes `answer.json` beside it."""

import json
import sys
from pathlib import Path

import django
from django.db import connections


def main(folder: Path) -> None:
    django.setup(set_prefix=False)
    from stations.errors import Refused

    request = json.loads((folder / "request.json").read_text())
    try:
        if request.pop("task") == "plot":
            from northmark.scripting.worker.drawing import pickle_figure

            pickle_figure(folder / "figure.pickle", **request)
            answer = {}
        else:
            from northmark.scripting.worker.estimating import estimate

            answer = estimate(folder / "estimated.xml", **request)
    except Refused as refusal:
        answer = {"wrong_argument": str(refusal)}
    connections.close_all()
    (folder / "answer.json").write_text(json.dumps(answer, allow_nan=False))


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]))
    except KeyboardInterrupt:
        sys.exit(130)
