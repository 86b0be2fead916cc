#!/bin/sh
# Prints the path of a Python that imports GNU Radio, trying the arguments first.
for python in "$@" python3 /usr/bin/python3 /usr/local/bin/python3; do
    "$python" -c 'import sys, gnuradio.gr; print(sys.executable)' 2>/dev/null && exit 0
done
exit 1
