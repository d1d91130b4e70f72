"""Recognises file formats that zonesim does not read, so that the error can name the format and say how to
convert it.
"""

import re

from sim.readers.source.members import Member
from sim.readers.source.report import ReadReport
from sim.readers.source.text import ascii_head

_EXPORT = "Export its table as CSV."
_UNPACK = "Unpack it, or use gzip or zip."
_MAP = "Convert it to GeoJSON."
_BINARY = {
    rb"BZh[1-9]1AY": ("a bzip2 file", _UNPACK),
    rb"\xfd7zXZ": ("an xz file", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard file", _UNPACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb".{257}ustar[\0 ]": ("a tar archive", _UNPACK),
    rb"%PDF-": ("a PDF document", _EXPORT),
    rb"\{\\rtf": ("an RTF document", _EXPORT),
    rb"SQLite format 3\0": ("an SQLite database or a GeoPackage", "Export its table as CSV or GeoJSON."),
    rb"\x89HDF": ("an HDF5 or NetCDF file", _EXPORT),
    rb"CDF[\x01\x02\x05]": ("a NetCDF file", _EXPORT),
    rb"MATLAB \d\.\d MAT": ("a MATLAB file", _EXPORT),
    rb"ARROW1\0|FEA1\0": ("an Arrow or Feather file", "Write it as Parquet."),
    rb"Obj\x01": ("an Avro file", "Write it as Parquet."),
    rb"\x93NUMPY": ("a NumPy array", _EXPORT),
    rb"\x80[\x02-\x05]": ("a Python pickle", "Write it as Parquet."),
    rb"\0\0\x27\x0a": ("a shapefile", _MAP),
    rb"\0\0\0.\x0a\x09OSMHeader": ("an OpenStreetMap extract", _MAP),
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x0a\x0d\x0d\x0a.{4}(\x4d\x3c|\x1a\x2b)": ("a packet capture", _EXPORT),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": ("an image", "Give the table that it shows."),
}
_TEXT = {
    r"version https://git-lfs": ("a Git LFS pointer", "Fetch the data with `git lfs pull`."),
    r"(?i)(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)?<(!doctype html|html|table|head|body|meta)\b": ("a web page", _EXPORT),
    r"<.*?<kml\b|<kml\b": ("a KML file", _MAP),
    r"<.*?<osm\b|<osm\b": ("an OpenStreetMap file", _MAP),
    r"<.*urn:schemas-microsoft-com:office:spreadsheet": ("an XML spreadsheet of Excel 2003", "Save it as xlsx."),
    r"(<.*?)?<(measCollecFile|measDataFile|mdc)\b": ("a 3GPP measurement file in XML", _EXPORT),
    r"(<.*?)?<fcd-export\b": ("SUMO's floating car data", 'It can only be the `path` of a mobility of kind "trace".'),
    r"<\?xml|<[A-Za-z!][^<>]*>\s*<[A-Za-z!][^<>]*>.*</": (
        "XML of a kind other than GPX or SUMO's --fcd-output",
        _EXPORT,
    ),
    r'\{\s*"type"\s*:\s*"Topology"': ("TopoJSON", _MAP),
    r'\{\s*"[^"\n]*"\s*:|\[\s*[{\[]': ("JSON other than GeoJSON", _EXPORT),
    r"\$G[A-Z]{4},": ("an NMEA log", "Convert it to GPX."),
}
_BY_SUFFIX = {".dbf": "a shapefile's table", ".cpg": "part of a shapefile", ".prj": "part of a shapefile"}


def refuse_unsupported(member: Member, report: ReadReport) -> None:
    head = ascii_head(member.content[:5000]).lstrip()
    found = [kind for mark, kind in _BINARY.items() if re.match(mark, member.content, re.DOTALL)]
    found += [kind for mark, kind in _TEXT.items() if re.match(mark, head, re.DOTALL)]
    if name := _BY_SUFFIX.get(member.path.suffix.lower()):
        found.append((name, _MAP))
    for name, advice in found:
        raise report.error(f"this is {name}, which is not read here. {advice}")
