"""FLUSSO's part in a disposal: the answers in RDV quote a record's subject and the names of its files."""

from digip.producers.models import Producer
from digip.producers.shared_folders import Folder, SharedFolders, files_below
from ingest.flusso import reply_files


def erase_replies(producer: Producer, subjects: set[str]) -> None:
    folders = SharedFolders.of(producer)
    for path in files_below(folders[Folder.RDV]):
        if (reply := reply_files.read(path)) and reply.subjects & subjects:
            with reply_files.changing(producer):
                if reply := reply_files.read(path):
                    reply_files.rewrite(folders, path, reply.not_about(subjects))
