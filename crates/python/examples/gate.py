"""Renders a change for each host, as a Nornir task would, and lets it through only with a proved plan.

Usage: python gate.py examples/six-routers WORK_FOLDER
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import hitless


def render(host: Path, after: Path) -> None:
    """The task for one host. With Nornir, read `task.host` and use your templates."""
    intended = host.read_text().replace("set local-preference 200", "set local-preference 50")
    (after / host.name).write_text(intended)


def gate(site: Path, work: Path) -> int:
    before, after, routes = site / "before", work / "after", site / "routes.toml"
    after.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor() as runner:
        list(runner.map(lambda host: render(host, after), before.iterdir()))

    print("a direct push is", hitless.check(before, after, routes=routes)["verdict"])
    planning = hitless.plan(before, after, routes=routes, output=work / "change.plan")
    if planning["verdict"] != "safe":
        for finding in planning["findings"]:
            print(finding["kind"], finding["message"], file=sys.stderr)
        return 1
    print(f"a plan of {planning['rounds']} rounds is", hitless.verify(work / "change.plan")["verdict"])
    return 0


if __name__ == "__main__":
    try:
        sys.exit(gate(Path(sys.argv[1]), Path(sys.argv[2])))
    except hitless.Error as error:
        print(f"{error}: {error.help}", file=sys.stderr)
        sys.exit(2)
