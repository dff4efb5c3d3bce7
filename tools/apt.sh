# shellcheck shell=bash
# Fetches from Debian's archive into a directory, and leaves this machine's own apt alone.

debian_mirror() {
    # shellcheck disable=SC2016
    apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p
}

# Usage: use_archive DIRECTORY deb|deb-src RELEASE [ARCHITECTURE]
# Until the script ends, apt knows only that part of the archive, and takes nothing for installed.
use_archive() {
    local state mirror architecture=${4:-$(dpkg --print-architecture)}
    mkdir -p "$1"/{lists,archives}/partial
    state=$(realpath "$1")
    mirror=$(debian_mirror)
    [[ -n $mirror ]] || { apt-get -qq update && mirror=$(debian_mirror); }
    echo "$2 [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $3 main" > "$state/sources.list"
    : > "$state/status"
    cat > "$state/apt.conf" <<END
APT { Architecture "$architecture"; Architectures { "$architecture"; }; Sandbox::User "root"; };
Acquire { Languages "none"; Retries "3"; };
Dir { Cache "$state"; State { Lists "$state/lists"; Status "$state/status"; }; };
Dir::Etc { SourceList "$state/sources.list"; SourceParts "-"; };
END
    export APT_CONFIG=$state/apt.conf
    apt-get -qq update
}

# Usage: unpack_with_dependencies DIRECTORY PACKAGE...
unpack_with_dependencies() {
    local package
    apt-get -qq install -y --download-only --no-install-recommends "${@:2}"
    mkdir -p "$1"
    for package in "$(dirname "$APT_CONFIG")"/archives/*.deb; do
        dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$1"
    done
}

# The code name of this machine's Debian.
own_release() {
    sed -n 's/^VERSION_CODENAME=//p' /etc/os-release
}
