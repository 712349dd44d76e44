#!/bin/sh
# Installs the module and runs a command in FOLDER/mill as an ordinary user:
#
#     isolated.sh DRIVER FOLDER COMMAND...
#
# LinuxCNC listens on all addresses, ends processes by name, and has fixed keys and lock files. So
# this must be the first process of new network, PID, IPC and mount namespaces.
set -eu
[ $$ = 1 ] || { echo "this needs namespaces of its own" >&2; exit 1; }
modules=/usr/lib/linuxcnc/modules
cp -a $modules "$2/modules"
mount --bind "$2/modules" $modules
make -s -C "$1" install MODULE="$2/sercore.so"
chown -R nobody "$2/mill"
mount --bind "$2/mill" /tmp
mount -t tmpfs tmpfs /dev/shm
ip link set lo up
cd /tmp
shift 2
export HOME=/tmp USER=nobody PATH=/usr/bin:/bin
# Without a real-time kernel, only the nice value keeps other work from starving the servo thread.
exec timeout 300 nice -n -20 setpriv --reuid=nobody --regid=nogroup --clear-groups "$@"
