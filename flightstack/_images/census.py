"""A process that imports some modules, and prints which files of the installation that took.

Its standard input is their names, as JSON. So building an image runs libraries' code, and none of the user's.
"""

import contextlib
import importlib
import json
import os
import sys


def main() -> None:
    result = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a library may print while it loads
    names = json.load(sys.stdin)
    before = set(sys.modules)
    for name in names:
        with contextlib.suppress(Exception, SystemExit):  # `from a import b` need not name a module
            importlib.import_module(name)
    specs = (getattr(module, "__spec__", None) for name, module in list(sys.modules.items()) if name not in before)
    json.dump({spec.name: spec.origin for spec in specs if spec and spec.has_location}, result)
    result.close()


if __name__ == "__main__":
    main()
