"""Price, flow and historian files in, intervals out.

One rule holds throughout: every time column, zone, unit word and series in a file is either understood or is a reason
to stop and ask. `read.py` shows the order of the work.
"""
