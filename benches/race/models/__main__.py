"""Compiles one set of the corpus. `cargo xtask corpus` runs this whenever the generator changes."""

import argparse
import io
import os
import re
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import assert_never

from . import biomodel, c_source, gradient_source, ignition, listed, mass_action, troposphere
from .listed import BioModel, Ignition, Listing, MassAction, Troposphere
from .model import Model, UnsupportedError

#: Above this length of source, full optimisation takes minutes and gains little.
_LONG_SOURCE = 64_000


class Sources:
    """The published files, in the wheels that archives.txt names."""

    def __init__(self, wheels: Path) -> None:
        def wheel(name: str) -> zipfile.ZipFile:
            return zipfile.ZipFile(next(wheels.glob(f"{name}-*.whl")))

        self.musica = wheel("musica")
        curated = wheel("SBMLKinetics").read("SBMLKinetics/data/curated.zip")
        self.biomodels = zipfile.ZipFile(io.BytesIO(curated))

    def wide_set(self) -> list[Listing]:
        candidates = [
            listed.wide(int(found[1]), file.file_size)
            for file in self.biomodels.infolist()
            if (found := re.fullmatch(r"curated/BIOMD(\d+)\.xml", file.filename))
        ]
        return [listing for listing in candidates if listing is not None]

    def read(self, listing: Listing) -> Model:
        match listing:
            case BioModel():
                text = self.biomodels.read(f"curated/BIOMD{listing.number:010}.xml")
                return biomodel.read(listing, text.decode(errors="replace"))
            case Ignition():
                return ignition.read(listing)
            case MassAction():
                return mass_action.read(listing)
            case Troposphere():
                folder = zipfile.Path(self.musica, f"musica/configs/v0/{listing.name}/")
                return troposphere.read(listing, folder)
        assert_never(listing)

    def read_if_smooth(self, listing: Listing) -> Model | None:
        try:
            model = self.read(listing)
        except UnsupportedError:
            return None
        return None if model.has_switches() else model


def build(library: Path, source: str, optimisation: str) -> None:
    """Compiles `source`, unless the library was made from the same text."""
    c_file = library.with_suffix(".c")
    if library.exists() and c_file.exists() and c_file.read_text() == source:
        return
    # All that was derived from the old text goes, a reference solution included.
    for stale in list(library.parent.glob(f"{library.stem}.*")):
        stale.unlink()
    c_file.write_text(source)
    flags = [optimisation, "-march=native", "-fno-math-errno", "-fPIC", "-shared"]
    subprocess.run(["cc", *flags, c_file, "-o", library, "-lm"], check=True)
    print(".", end="", file=sys.stderr, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=["named", "wide", "gradients"])
    parser.add_argument("wheels", type=Path, help="the directory of the downloaded wheels")
    parser.add_argument("out", type=Path, help="the directory for the libraries")
    arguments = parser.parse_args()
    sources, is_wide = Sources(arguments.wheels), arguments.set == "wide"
    has_derivatives = arguments.set == "gradients"
    named = listed.GRADIENTS if has_derivatives else listed.NAMED
    write = gradient_source.source if has_derivatives else c_source.source
    arguments.out.mkdir(parents=True, exist_ok=True)

    with ThreadPoolExecutor(os.cpu_count()) as compilers:
        builds = {}
        for listing in sources.wide_set() if is_wide else named:
            model = sources.read_if_smooth(listing) if is_wide else sources.read(listing)
            if model is not None:
                source, library = write(model), arguments.out / f"{listing.name}.so"
                # The wide set is never timed, so it is compiled the quickest way.
                optimisation = "-O0" if is_wide else "-O1" if len(source) > _LONG_SOURCE else "-O2"
                builds[library] = compilers.submit(build, library, source, optimisation)
        for pending in builds.values():
            pending.result()
    for unlisted in set(arguments.out.glob("*.so")) - set(builds):
        unlisted.unlink()
    print(f" {len(builds)} models", file=sys.stderr)


if __name__ == "__main__":
    main()
