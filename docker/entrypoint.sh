#!/bin/sh
set -eu
# Numba reads compiled kernels only from a folder that it can write to, and the image may be read-only.
mkdir -p "$NUMBA_CACHE_DIR"
cp -R "$(dirname "$0")/kernels/." "$NUMBA_CACHE_DIR"
exec walras "$@"
