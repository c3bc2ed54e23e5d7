"""Binary files that cannot be read, known by their first bytes, and what to do with each."""

import re
import zipfile
from contextlib import suppress

from bittrue.readers._source import Source

#: Each signature is long enough that headerless samples will not start with it by chance.
_SIGNATURES = {
    rb"PK(\x03\x04|\x05\x06)": "a workbook or an archive; save it as CSV, or unpack it",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook or another Office file; save the sheet as CSV",
    rb"\x1f\x8b\x08([\0-\x1f]|\Z)": "compressed with gzip; unpack it",
    rb"BZh.1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|\x04\x22\x4d\x18": "compressed; unpack it",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar(  )?\0": "an archive; unpack it",
    rb"(.{512})?\x89HDF\r\n": "an HDF5 file; save the array as .npy or .mat",
    rb"Octave-1-[LB]": "in Octave's binary format; save it with -v7",
    rb"PAR1\x15|ARROW1\0|SQLite format 3\0": "Parquet, Arrow or SQLite; save the table as CSV",
    rb"\x80([\x02\x03]cnumpy|[\x04\x05]\x95.{4}\0{4})": (
        "a pickle, which could run code; save the array with numpy.save"
    ),
    rb"FORM....AIF[FC]": "an AIFF file; convert it to WAV",
    rb"fLaC|OggS\0|ID3[\x02-\x04]\0|\.snd\0|caff\0|riff\x2e\x91\xcf\x11|\0\0..ftyp": (
        "a FLAC, Ogg, MP3, MP4, AU, CAF or Wave64 file; convert it to WAV"
    ),
    rb"TDSm|<SALEAE>|BLUE(EEEI|IEEE)|..:WFM#|:WFMP|.{0,16}WAVEDESC\0": (
        "in an instrument's own format; export it as CSV"
    ),
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.{4}\x4d\x3c": (
        "a pcap capture of packets; extract the samples from them"
    ),
    rb"%PDF-": "a PDF document; save the numbers as text",
    rb"\x89PNG|\xff\xd8\xff.{3}(JFIF|Exif)|GIF8[79]a": "a picture; save the numbers as text",
    rb"\x7fELF|MZ\x90\0\x03": "a program (ELF or EXE); give the file that it writes",
}
_BY_SUFFIX = {
    ".wlf": "a WLF waveform of ModelSim or Questa; convert it to VCD with wlf2vcd",
    ".wdb": "a waveform database of Vivado; record a VCD, with open_vcd and log_vcd",
    **dict.fromkeys(
        [".fsdb", ".vpd", ".trn", ".lxt", ".lxt2", ".lx2", ".vzt"],
        "a waveform in a simulator's own format; convert it to VCD",
    ),
}


def refuse_unreadable(source: Source, start: bytes) -> None:
    """Refuse a file of a known binary format, so that its header is never read as samples."""
    members = zip_members(source, start)
    if any(name.startswith("xl/") or name == "content.xml" for name in members):
        raise source.error("it is a workbook; save the sheet as CSV")
    for signature, description in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            raise source.error(f"it is {description}")
    if source.suffix in _BY_SUFFIX and (b"\0" in start or not start.isascii()):
        raise source.error(f"it is {_BY_SUFFIX[source.suffix]}")


def zip_members(source: Source, start: bytes) -> list[str]:
    """The names in a zip archive. The list is empty for a damaged archive or any other file."""
    if start.startswith(b"PK\x03\x04"):
        # zipfile raises many kinds of error on a damaged archive.
        with source.open() as file, suppress(Exception), zipfile.ZipFile(file) as archive:
            return archive.namelist()
    return []
