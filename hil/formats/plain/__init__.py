"""Plain captures: named arrays in npz, MATLAB and HDF5 files."""
