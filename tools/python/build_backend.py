"""Builds the wheel for pip (PEP 517): CMake makes the package, and this zips it.

Debian 12 has no backend for CMake that pip's isolated builds could use, and this one needs nothing
from the network. NEUROMODE_BUILD names a build folder to reuse.
"""

import base64
import hashlib
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
VERSION = re.findall(r"project\(neuromode VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[0]
STEM = f"neuromode-{VERSION}"
METADATA = "".join([
    f"Metadata-Version: 2.1\nName: neuromode\nVersion: {VERSION}\n",
    f"Summary: {PROJECT['description']}\nRequires-Python: {PROJECT['requires-python']}\n",
    *(f"Requires-Dist: {dependency}\n" for dependency in PROJECT["dependencies"])])


def compile_package(build: Path) -> dict[str, bytes]:
    generator = ["-G", "Ninja"] if shutil.which("ninja") and not build.exists() else []
    try:
        subprocess.run(["cmake", "-S", str(ROOT), "-B", str(build), *generator,
                        "-DNEUROMODE_PYTHON=ON", f"-DPython_EXECUTABLE={sys.executable}"],
                       check=True)
    except (OSError, subprocess.CalledProcessError):
        sys.exit("neuromode needs its C++ libraries first. On Debian, in a checkout: "
                 "tools/package.sh prepare")
    subprocess.run(["cmake", "--build", str(build), "--parallel", str(os.cpu_count() or 1),
                    "--target", "neuromode_python"], check=True)
    native = "_native" + str(sysconfig.get_config_var("EXT_SUFFIX"))
    return {f"neuromode/{file.name}": file.read_bytes()
            for file in sorted((build / "python/neuromode").iterdir())
            if file.suffix in (".py", ".pyi", ".typed") or file.name == native}


def build_wheel(wheel_directory: str, config_settings: object = None,
                metadata_directory: object = None) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        files = compile_package(Path(os.environ.get("NEUROMODE_BUILD", f"{scratch}/build")))
    python = f"cp{sys.version_info.major}{sys.version_info.minor}"
    tag = f"{python}-{python}{sys.abiflags}-{re.sub('[-.]', '_', sysconfig.get_platform())}"
    files[f"{STEM}.dist-info/METADATA"] = METADATA.encode()
    files[f"{STEM}.dist-info/WHEEL"] = (
        f"Wheel-Version: 1.0\nGenerator: neuromode\nRoot-Is-Purelib: false\nTag: {tag}\n".encode())
    record = ""
    with zipfile.ZipFile(f"{wheel_directory}/{STEM}-{tag}.whl", "w", zipfile.ZIP_DEFLATED) as wheel:
        for name, content in files.items():
            digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=")
            record += f"{name},sha256={digest.decode()},{len(content)}\n"
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)
        wheel.writestr(f"{STEM}.dist-info/RECORD", f"{record}{STEM}.dist-info/RECORD,,\n")
    return f"{STEM}-{tag}.whl"


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    with tempfile.TemporaryDirectory() as scratch, \
            tarfile.open(f"{sdist_directory}/{STEM}.tar.gz", "w:gz") as archive:
        Path(scratch, "PKG-INFO").write_text(METADATA)
        archive.add(f"{scratch}/PKG-INFO", f"{STEM}/PKG-INFO")
        for part in "CMakeLists.txt README.md pyproject.toml core docs proto services streams " \
                "tests tools".split():
            archive.add(ROOT / part, f"{STEM}/{part}")
    return f"{STEM}.tar.gz"
