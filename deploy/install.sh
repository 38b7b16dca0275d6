#!/bin/sh
# Install or upgrade pump-mpc as a service. Stations and their history are left as they are.
#
#   install.sh                as root, from a checkout, with internet
#   install.sh --bundle DIR   gather everything in DIR, for a machine with none
#   DIR/install.sh            as root, on that machine; it needs the same Python version and processor type
#
# PYTHON chooses the interpreter. ROOT installs under another directory, and then leaves users and systemd alone.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
python=${PYTHON:-python3}
root=${ROOT:-}
fail() { echo "error: $1" >&2; exit 2; }

"$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
    fail "$python is not Python 3.11 or later with venv. Install python3-venv, or set PYTHON."

if [ "${1:-}" = --bundle ] && [ $# -eq 2 ]; then
    tools=$(mktemp -d)
    trap 'rm -rf "$tools"' EXIT
    "$python" -m venv "$tools"
    rm -f "$2"/wheels/pump_mpc-*.whl # of an earlier version, which would conflict with this one
    "$tools/bin/pip" wheel --quiet --wheel-dir "$2/wheels" --constraint "$here/constraints.txt" "$here/.."
    cp "$here/install.sh" "$here/constraints.txt" "$here"/pump-mpc*@.* "$2"
    echo "Copy $2 to the plant's machine, and run its install.sh as root."
    exit
fi
[ $# -eq 0 ] || fail "the only option is --bundle DIR."
[ -n "$root" ] || [ "$(id -u)" -eq 0 ] || fail "run this as root."
case $("$python" -c 'import os, sys; print(os.path.realpath(sys.executable))') in
    /root/* | /home/*) [ -n "$root" ] || fail "the service cannot see a Python in a home directory. Set PYTHON=/usr/bin/python3." ;;
esac

umask 022
prefix=$root/opt/pump-mpc
"$python" -m venv "$prefix"
if [ -d "$here/wheels" ]; then
    set -- --no-index --find-links "$here/wheels" "$here"/wheels/pump_mpc-*.whl
else
    set -- "$here/.."
fi
"$prefix/bin/pip" install --quiet --constraint "$here/constraints.txt" "$@"
"$prefix/bin/pip" install --quiet --force-reinstall --no-deps "$@" # even if its version number is unchanged

mkdir -p "$root/etc/pump-mpc" "$root/etc/systemd/system" "$root/usr/local/bin"
install -m 644 "$here"/pump-mpc*@.* "$root/etc/systemd/system/"
ln -sf "$prefix/bin/pump-mpc" "$prefix/bin/pump-sim" "$root/usr/local/bin/"
if [ -z "$root" ]; then
    id pump-mpc >/dev/null 2>&1 ||
        useradd --system --user-group --no-create-home --home-dir /nonexistent --shell /usr/sbin/nologin pump-mpc
    [ ! -d /run/systemd/system ] || systemctl daemon-reload
fi
echo "Installed. Put a station in /etc/pump-mpc/NAME.toml, then: systemctl enable --now pump-mpc@NAME"
echo "After an upgrade: systemctl restart 'pump-mpc@*'"
