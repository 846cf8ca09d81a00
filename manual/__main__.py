"""Build the site in build/site. Any warning, and any file that it would fetch from another host, is an error."""

import shutil
import sys

from sphinx.cmd.build import build_main

from manual import ROOT, offline, sources

SOURCE, SITE = ROOT / "build" / "source", ROOT / "build" / "site"


def main() -> int:
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    sources.write(SOURCE, SITE)
    options = ["--fail-on-warning", "--quiet", "--conf-dir", ROOT / "manual", "--doctree-dir", SOURCE / ".doctrees"]
    failed = build_main([str(argument) for argument in [*options, SOURCE, SITE]])
    for file, address in (outside := offline.outside_resources(SITE)):
        print(f"{file} would fetch {address}", file=sys.stderr)
    if failed or outside:
        return 1
    print(f"The manual is at {(SITE / 'index.html').as_uri()}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
