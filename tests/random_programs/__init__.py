"""Random C kernels, differentiated by Crout and checked against an interpreter with dual numbers."""
