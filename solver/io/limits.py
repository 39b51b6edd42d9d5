"""Size limits of the model readers. Each is checked before the allocation it guards.

States, and columns of B and rows of C, are bounded by `solver.limits`.

The values are judgements. Each lies well above what a real model needs, and a higher one would let
a damaged or hostile file take more of a server's memory or time.
"""

#: Bytes of one upload, all files together.
MAX_UPLOAD_BYTES = 500_000_000
#: Bytes of one file on disk, and of all that is decompressed for one model.
MAX_UNPACKED_BYTES = 2_000_000_000
#: Entries of one matrix: the nonzeros of a sparse one; all of a dense one, and of B and C.
MAX_ENTRIES = 100_000_000
#: Files in an upload, a folder or an archive, and variables and struct fields in them.
MAX_ITEMS = 10_000
#: Archives within archives.
MAX_ARCHIVE_DEPTH = 3
#: Structs within structs.
MAX_STRUCT_DEPTH = 8
#: Cells of a table that is more than plain numbers (labels, quotes or decimal commas), cells of a
#: workbook, and values in a JSON file.
MAX_FORMATTED_CELLS = 4_000_000
#: Characters of one script.
MAX_SCRIPT_CHARACTERS = 1_000_000
#: Characters of one typed matrix.
MAX_TYPED_CHARACTERS = 200_000
#: Rows or columns of one matrix that is typed, or that a script builds.
MAX_TYPED_SIZE = 1_000
#: Version 7.3 MAT-files, MAT-files with model objects and workbooks in one folder, archive or
#: upload; each takes a process.
MAX_HDF5_FILES = 8
#: Seconds for that process to read one matrix, one workbook, or a file's model objects. On a
#: damaged file it can loop for ever.
MAX_HDF5_SECONDS = 120
#: Seconds for it to list the variables of a version 7.3 MAT-file.
MAX_HDF5_LISTING_SECONDS = 15
