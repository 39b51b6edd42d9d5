"""The members of .zip, .tar and .gz files, read in memory. Nothing is written to disk."""

import gzip
import io
import stat
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

from solver.io import filenames, limits
from solver.io.context import File, LoadContext
from solver.io.errors import ModelError, TooLarge, damaged, decoding, linked

#: A gzip stream that grows past `_SMALL` is measured to its end, in chunks, before any of it is
#: kept. Judgements: that unpacks it twice, but a stream past the limit takes little memory.
_SMALL = 2**24
_CHUNK = 2**22

# From the formats' layouts, as Python's zipfile and tarfile have them.
_GZIP = b"\x1f\x8b"
_ZIP = b"PK"
_TAR = b"ustar"
_TAR_OFFSET = 257
#: 7-Zip, RAR, bzip2, xz and Zstandard.
_OTHER_PACKING = (b"7z\xbc\xaf", b"Rar!", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_ZIP_ENTRY = b"PK\x01\x02"
_ZIP_END = b"PK\x05\x06"
#: Where the end record holds the number of entries, and what it holds if Zip64 has that.
_ZIP_COUNT = slice(10, 12)
_ZIP64_COUNT = 0xFFFF
_ZIP_ENCRYPTED = 0x1
_TAR_END = bytes(tarfile.BLOCKSIZE)


def unpacked(file: File, context: LoadContext, depth: int, *, alone: bool) -> Iterator[File]:
    """Yield the file, or its members if it is an archive. A lone file may have any name."""
    file = replace(file, read=cache(partial(_decompressed, file, context)))
    suffix = filenames.split(file.name)[1]
    if suffix not in filenames.ARCHIVE_SUFFIXES and (suffix or not alone):
        yield file
        return
    data = file.read()
    filenames.refuse_foreign(file.name, data)  # Several of these are .zip files within.
    if data.startswith(_ZIP):
        members = zip_members(file.name, data, context)
    elif data.startswith(_TAR, _TAR_OFFSET) or suffix in (".tar", ".tgz"):
        members = _tar_members(file.name, data, context)
    elif suffix:
        raise damaged(file.name, "it does not start as a .zip file does")
    else:
        yield file
        return
    if depth >= limits.MAX_ARCHIVE_DEPTH:
        raise TooLarge(f"{file.name} is past the limit of {depth} archives within archives.")
    for member in members:
        if not filenames.is_hidden(member.name):
            named = member if alone else replace(member, name=f"{file.name}/{member.name}")
            yield from unpacked(named, context, depth + 1, alone=False)


def _decompressed(file: File, context: LoadContext) -> bytes:
    name, data = file.name, file.read()
    if data.startswith(_OTHER_PACKING):
        raise ModelError(f"{name} is packed in a format that is not read. Use .zip or .tar.gz.")
    if not data:
        raise ModelError(f"{name} is empty.")
    if not data.startswith(_GZIP):
        return data
    with decoding(name), gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        start = stream.read(_SMALL)
        context.reserve(name, len(start))
        if len(start) < _SMALL:
            return start
        # The trailer gives the size at once, but only modulo 4 GB and of the last part.
        declared = int.from_bytes(data[-4:], "little") - len(start)
        if declared > context.bytes_left:
            context.reserve(f"{name} (unless it is cut short)", declared)
        while chunk := stream.read(_CHUNK):
            context.reserve(name, len(chunk))
        size = stream.tell()
        stream.seek(0)
        return stream.read(size)


def zip_members(name: str, data: bytes, context: LoadContext) -> Iterator[File]:
    """List a .zip. A member is unpacked when it is read."""
    # Counted by their signature, since ZipFile builds the whole list before it can be asked.
    context.count(name, data.count(_ZIP_ENTRY))
    with decoding(name):
        archive = zipfile.ZipFile(io.BytesIO(data))
        # The list of files has no checksum, and with a fault in it E would go missing unnoticed.
        declared = int.from_bytes(data[data.rfind(_ZIP_END) :][_ZIP_COUNT], "little")
        if declared not in (len(archive.filelist), _ZIP64_COUNT):
            raise damaged(name, "its list of files breaks off")
        for member in archive.filelist:
            # Opening compares the listed name with the file's own. A password is refused later.
            with suppress(RuntimeError):
                archive.open(member).close()
    for member in archive.infolist():
        if not member.filename.endswith(("/", "\\")):
            path = filenames.display_name(member.filename)
            yield File(path, member.file_size, partial(_unzipped, archive, member, path, context))


def _tar_members(name: str, data: bytes, context: LoadContext) -> Iterator[File]:
    """List an uncompressed .tar."""
    with decoding(name), tarfile.open(None, "r:", io.BytesIO(data), encoding="utf-8") as archive:
        for member in archive:
            context.count(name)
            if member.size < 0:
                raise damaged(name, "a file has a negative size")
            if not member.isdir():
                path = filenames.display_name(member.name)
                yield File(path, member.size, partial(_untarred, data, member, path))
        # At a cut or a broken header tarfile just stops, and E would go missing unnoticed.
        if not data.startswith(_TAR_END, archive.offset):
            raise damaged(name, "its list of files breaks off")


def _unzipped(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str, context: LoadContext
) -> bytes:
    unix_mode = member.external_attr >> 16
    if stat.S_ISLNK(unix_mode):
        raise linked(name)
    if member.flag_bits & _ZIP_ENCRYPTED:
        raise ModelError(f"{name} is protected by a password. Pack it again without one.")
    # With the other methods, zipfile puts no bound on what one read unpacks.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ModelError(f"{name} is packed in an unusual way. Zip it with Deflate, the default.")
    context.reserve(name, member.file_size)
    with decoding(name), archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def _untarred(data: bytes, member: tarfile.TarInfo, name: str) -> bytes:
    if member.issym() or member.islnk():
        raise linked(name)
    if not member.isfile() or member.issparse():
        raise ModelError(f"{name} is not stored as an ordinary file. Pack it again.")
    return data[member.offset_data : member.offset_data + member.size]
