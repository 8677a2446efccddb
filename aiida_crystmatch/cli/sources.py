"""The structures and tensors of a screening, from folders, files and groups."""

from __future__ import annotations

import contextlib
import glob
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aiida_crystmatch.errors import CrystMatchError, ElasticError, FormatError, ParameterError

from .phases import printable, read_phase, read_tensor

if TYPE_CHECKING:
    from aiida import orm

    from aiida_crystmatch.data import ElasticTensorData
    from aiida_crystmatch.matching import Crystal

_TENSOR = ".elastic"
_NO_STRUCTURES = {".csv", ".html", ".md", ".pdf", ".png", ".py", ".rst", ".sh", ".svg"}


@dataclass
class Sources:
    """What has been read so far. Whatever cannot be used is noted in `skipped`, and stops nothing."""

    crystals: Mapping[str, Any]  #: the settings of the step CRYSTALS
    elastic_unit: str | None
    structures: dict[str, orm.StructureData] = field(default_factory=dict)
    elastic: dict[str, ElasticTensorData] = field(default_factory=dict)
    formulas: dict[str, list[orm.StructureData]] = field(default_factory=dict)
    crystals_of: dict[str, list[Crystal]] = field(default_factory=dict)  #: likewise by formula
    skipped: list[dict[str, str]] = field(default_factory=list)

    def read(self, names: Sequence[str]) -> None:
        """Each name is a folder, a file or the label of a group."""
        from aiida_crystmatch.queries.filters import find_group

        files: dict[Path, None] = {}
        for name in names:
            if Path(name).is_dir():
                files |= dict.fromkeys(_files_in(Path(name)))
            elif Path(name).exists():
                files[Path(name)] = None
            else:
                try:
                    group = find_group(name)
                except ParameterError:
                    raise ParameterError(f"{printable(name)} is no folder, file or group; check the name.") from None
                self._read_group(group)
        self._read_files(list(files))

    def skip(self, name: str, cause: str) -> None:
        self.skipped.append({"name": printable(name), "cause": printable(" ".join(cause.split()))})

    def _read_files(self, files: Sequence[Path]) -> None:
        from aiida_crystmatch.engine.reuse import stored_twin

        tensors = {path for path in files if _TENSOR in path.suffixes}
        repeats = Counter(path.name for path in files)
        for path in (path for path in files if _TENSOR not in path.suffixes):
            name = path.name if repeats[path.name] == 1 else str(path)
            own = _tensors_of(path)
            tensors -= set(own)
            with self._skipping(name, path):
                phase = read_phase(str(path), **self.crystals)
                node = phase.to_node()
                node.label = printable(name)[-255:]
                key = self._add(stored_twin(node), phase.crystal)
                for file in own[:1]:
                    with self._skipping(file.name, file):
                        if len(own) > 1:
                            raise FormatError(f"{own[1].name} is for the same structure; keep one of them.")
                        self.elastic[key] = stored_twin(read_tensor(str(file), phase, node, self.elastic_unit))
        for path in sorted(tensors):
            self.skip(path.name, "it is the tensor of no structure; NAME.elastic.txt belongs to NAME.vasp or NAME.cif.")

    def _read_group(self, group: orm.Group) -> None:
        """A structure gets the newest of the group's tensors that were made for its phase, cell and axes."""
        from aiida import orm

        from aiida_crystmatch.data import ElasticTensorData

        members = sorted(group.nodes, key=lambda node: node.pk or 0)
        tensors = [node for node in members if isinstance(node, ElasticTensorData)]
        for node in (node for node in members if isinstance(node, orm.StructureData)):
            with self._skipping(node.label or f"node {node.pk}", f"node {node.pk}"):
                crystal = read_phase(node.uuid, **self.crystals).crystal
                key = self._add(node, crystal)
                for tensor in tensors:
                    if (tensor.formula, tensor.space_group) == (crystal.formula, crystal.space_group_number):
                        with contextlib.suppress(ElasticError):
                            tensor.voigt_for(crystal)
                            self.elastic[key] = tensor

    def _add(self, node: orm.StructureData, crystal: Crystal) -> str:
        key = f"node_{node.pk}" if node.is_stored and not node.label else f"structure_{len(self.structures)}"
        self.structures[key] = node
        self.formulas.setdefault(crystal.formula, []).append(node)
        self.crystals_of.setdefault(crystal.formula, []).append(crystal)
        return key

    @contextlib.contextmanager
    def _skipping(self, name: str, subject: Path | str) -> Iterator[None]:
        try:
            yield
        except CrystMatchError as error:
            self.skip(name, str(error).removeprefix(f"{subject}: "))


def _files_in(folder: Path) -> list[Path]:
    from aiida_crystmatch.formats.text import naming

    with naming(folder):
        paths = [path for path in sorted(folder.iterdir()) if path.is_file() and not path.name.startswith(".")]
    return [path for path in paths if _TENSOR in path.suffixes or path.suffix.lower() not in _NO_STRUCTURES]


def _tensors_of(path: Path) -> list[Path]:
    """NAME.elastic and NAME.elastic.* beside NAME or NAME.*."""
    stems = dict.fromkeys(glob.escape(stem + _TENSOR) for stem in (path.stem, path.name))
    return sorted(file for stem in stems for pattern in (stem, f"{stem}.*") for file in path.parent.glob(pattern))
