# shellcheck shell=bash
# Shared by the test scripts that run the product in a root of its own.

# shellcheck source=tools/apt.sh
source "$(dirname "${BASH_SOURCE[0]}")/../tools/apt.sh"
PATH=$PATH:/usr/sbin:/sbin

# Usage: make_debian_root ROOT RELEASE [DEBOOTSTRAP_OPTION...]
make_debian_root() {
    debootstrap --variant=minbase "${@:3}" "$2" "$1" "$(debian_mirror)" > /dev/null
    # Debian's installer adds this, and debootstrap does not. Debian 12 has clang 22 only there.
    echo "deb $(debian_mirror | sed 's,/*$,-security,') $2-security main" >> "$1/etc/apt/sources.list"
    # This machine's own settings, such as a proxy. A package's file would be in that package's way.
    local file
    for file in /etc/apt/apt.conf.d/*; do
        dpkg-query --search "$file" &> /dev/null || cp "$file" "$1$file"
    done
    cp /etc/hosts "$1/etc/"
    # No package starts its daemon.
    printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$1/usr/sbin/policy-rc.d"
}

# Passes on a VM's console without its carriage returns and colours, so that whole lines match.
plain_console() {
    sed -uE '/hub . is not connected/d; s/\r|\x1b(c|\[[0-9;?]*[a-zA-Z])//g'
}

# Usage: add_program ROOT PROGRAM FOLDER. Copies it with the libraries that it loads.
add_program() {
    cp "$2" "$1/$3/"
    { ldd "$2" 2> /dev/null || true; } | awk '/\// {print $(NF - 1)}' | xargs -r cp -n -L --parents -t "$1"
}

# Usage: inside ROOT UNSHARE_OPTION COMMAND... Its mounts and processes end with it.
# Debian 13's packages apply their sysctls to the running kernel, unless they are in a container.
# Only the network's stay writable, for the namespaces that tests make.
inside() {
    # shellcheck disable=SC2016
    unshare --mount --pid --fork "$2" sh -ec '
        mount --bind "$0" "$0"
        cd "$0"
        mount -t proc proc proc
        mount --bind proc/sys proc/sys
        mount --bind proc/sys/net proc/sys/net
        mount -o remount,bind,ro proc/sys
        mount -t sysfs -o ro sysfs sys
        mount -t bpf bpf sys/fs/bpf
        mount -t tmpfs tmpfs run
        mount --rbind /dev dev
        pivot_root . mnt
        umount -l /mnt
        exec env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive HOME=/root \
            container=unshare "$@"' \
        "$1" "${@:3}"
}
