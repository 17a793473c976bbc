"""A scenario as an LLRP reader on TCP."""
