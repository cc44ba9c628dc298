"""notices.py FOLDER: adds the licences of all that it carries to a wheel that is unpacked there.

Each notice is the copyright file of the Debian package that the code came from.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

#: These are compiled into the program, so no file in the wheel shows them.
COMPILED_IN = ("cppzmq-dev libboost-dev libcli11-dev libeigen3-dev libfast-float-dev "
               "libflatbuffers-dev libhwy-dev libjs-dygraphs libtomlplusplus-dev "
               "nlohmann-json3-dev pybind11-dev").split()


def ask(*command: str) -> str:
    return subprocess.check_output(command, text=True)


def package_of(library: Path) -> str:
    """auditwheel puts a hash into each name, as in libzmq-1a2b3c4d.so.5.2.4."""
    name = re.sub(r"-[0-9a-f]{8}(?=\.)", "", library.name)
    return ask("dpkg-query", "--search", f"*/{name}").split(":")[0]


def add_notices(wheel: Path) -> None:
    folder = next(wheel.glob("*.dist-info")) / "licenses"
    folder.mkdir(exist_ok=True)
    # Debian's libboost-dev only names the package of the present version.
    packages = {*COMPILED_IN, ask("dpkg-query", "--search", "boost/version.hpp").split(":")[0],
                *map(package_of, wheel.glob("*.libs/*"))}
    lines = ["This wheel carries code from these Debian packages, unchanged. Each one's licence is",
             "in the file of its name, and the texts that those refer to are in common-licenses.",
             "'apt-get source NAME=VERSION' gives the source of each.", ""]
    for package in sorted(packages):
        shutil.copyfile(f"/usr/share/doc/{package}/copyright", folder / f"{package}.txt")
        lines.append(ask("dpkg-query", "--show", "--showformat",
                         "${Package}: ${source:Package}=${source:Version}", package))
    shutil.copytree("/usr/share/common-licenses", folder / "common-licenses")
    (folder / "README.txt").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    add_notices(Path(sys.argv[1]))
