"""Size limits of the model readers. Each is checked before the allocation it guards.

States, and columns of B and rows of C, are bounded by `solver.limits`.
"""

#: Bytes of one upload, all files together.
MAX_UPLOAD_BYTES = 500_000_000
#: Bytes of one file on disk, and of everything that is decompressed for one model.
MAX_UNPACKED_BYTES = 2_000_000_000
#: Stored entries of one matrix: nonzeros if it is sparse, all of them if it is dense.
MAX_ENTRIES = 100_000_000
#: Files in an upload, a folder or an archive, and variables and struct fields in them.
MAX_ITEMS = 10_000
#: Cells of a table that is more than plain numbers: labels, quotes or decimal commas.
MAX_FORMATTED_CELLS = 4_000_000
#: Characters of one typed matrix.
MAX_TYPED_CHARACTERS = 200_000
#: Rows or columns of one typed matrix.
MAX_TYPED_SIZE = 1_000
#: Seconds for the HDF5 library to read one file; on a damaged one it can loop for ever.
MAX_HDF5_SECONDS = 120
#: Seconds for it to list the variables.
MAX_HDF5_LISTING_SECONDS = 15
