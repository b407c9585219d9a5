"""Everything a campaign knows, and the HDF5 file that keeps it. The only importer of h5py.

Private: see `campaign` for the public names.
"""
