"""A SInCRO index as plain values, the same for the 2010 and the 2020 standard."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

from lxml import etree


class Standard(StrEnum):
    UNI_2010 = "UNI 11386:2010"
    UNI_2020 = "UNI 11386:2020"


@dataclass(frozen=True, slots=True)
class Hash:
    function: str
    value: str
    """As the index spells it: hex or base64."""


@dataclass(frozen=True, slots=True)
class PreviousHash:
    hash: Hash
    index_id: str


@dataclass(frozen=True, slots=True)
class Relation:
    type: str
    values: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class MoreInfo:
    schema: str
    embedded: tuple[etree._Element, ...] = ()
    """The writer takes exactly one; indexes from elsewhere may hold several."""
    external: "File | None" = None


@dataclass(frozen=True, slots=True)
class File:
    id: str
    path: str
    """Plain text from the package's root, with forward slashes. The writer percent-encodes it."""
    hash: Hash
    format: str
    extension: str = ""
    previous_hash: PreviousHash | None = None
    relations: tuple[Relation, ...] = ()
    more_info: MoreInfo | None = None
    spellings: tuple[str, ...] = field(default=(), compare=False)
    """Set by the reader: every name that the index's `Path` may mean, likeliest first."""


@dataclass(frozen=True, slots=True)
class FileGroup:
    id: str
    files: tuple[File, ...]
    label: str = ""
    description: str = ""
    relations: tuple[Relation, ...] = ()
    more_info: MoreInfo | None = None


@dataclass(frozen=True, slots=True)
class Source:
    """An earlier index that this one derives from."""

    id: str
    path: str
    hash: Hash
    spellings: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True, slots=True)
class VolumeSource:
    id: str
    index_id: str


@dataclass(frozen=True, slots=True)
class VolumeGroup:
    id: str
    label: str = ""
    description: str = ""


@dataclass(frozen=True, slots=True)
class Volume:
    id: str
    label: str = ""
    description: str = ""
    sources: tuple[VolumeSource, ...] = ()
    group: VolumeGroup | None = None
    more_info: MoreInfo | None = None


@dataclass(frozen=True, slots=True)
class Agent:
    name: str
    """A body's formal name, or a person's surname when `first_name` is given."""
    documents: tuple[str, ...]
    first_name: str = ""
    ids: tuple[str, ...] = ()
    role: str = ""


@dataclass(frozen=True, slots=True)
class Process:
    submitter: Agent | None
    holders: tuple[Agent, ...]
    signers: tuple[Agent, ...]
    time: datetime | None
    laws: str = ""
    more_info: MoreInfo | None = None


@dataclass(frozen=True, slots=True)
class Application:
    name: str
    version: str
    producer: str


@dataclass(frozen=True, slots=True)
class Index:
    id: str
    application: Application
    volume: Volume
    groups: tuple[FileGroup, ...]
    process: Process
    sources: tuple[Source, ...] = ()
    more_info: MoreInfo | None = None
    standard: Standard = Standard.UNI_2020
    """What the reader found. The writer always writes 2020."""

    @property
    def files(self) -> tuple[File, ...]:
        return tuple(file for group in self.groups for file in group.files)

    @property
    def more_infos(self) -> tuple[MoreInfo, ...]:
        """Those of the index, its volume, groups, files and process, in document order."""
        found = [self.more_info, self.volume.more_info]
        for group in self.groups:
            found += [*(file.more_info for file in group.files), group.more_info]
        return tuple(info for info in (*found, self.process.more_info) if info)

    @property
    def external_files(self) -> tuple[File, ...]:
        """Metadata kept in files of their own, which belong to the package like any other."""
        found = []
        for info in self.more_infos:
            file = info.external
            while file:
                found.append(file)
                file = file.more_info.external if file.more_info else None
        return tuple(found)
