#!/bin/sh
# pycddlib has no Linux wheel: it builds with a C compiler and GMP's headers.
# As root on Debian or Ubuntu this installs them. Otherwise it says what to install.
set -eu

[ "$(uname)" = Linux ] || exit 0
echo '#include <gmp.h>' | "${CC:-cc}" -E - >/dev/null 2>&1 && exit 0

packages="build-essential libgmp-dev python3-dev"
if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    apt-get update -qq
    # shellcheck disable=SC2086
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $packages
else
    echo "The tests need pycddlib, which builds with a C compiler and GMP's headers." >&2
    echo "On Debian or Ubuntu: sudo apt-get install $packages" >&2
    exit 1
fi
