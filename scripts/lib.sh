# shellcheck shell=bash
# Sourced by the other scripts: moves to the repository root and installs what is missing.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit 1

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Installs those of the named Debian packages that are missing.
apt_install() {
    local package missing=()
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ "${#missing[@]}" = 0 ] && return
    echo "Installing ${missing[*]}" >&2
    as_root apt-get update -qq || echo "Some package lists could not be refreshed; going on." >&2
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# Adds the LLVM project's own packages, for a release that has no LLVM 22.
add_llvm_packages() {
    local codename key=/etc/apt/trusted.gpg.d/apt.llvm.org.asc
    codename=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
    apt_install ca-certificates curl
    as_root curl -fsSL -o "$key" https://apt.llvm.org/llvm-snapshot.gpg.key
    echo "deb https://apt.llvm.org/$codename/ llvm-toolchain-$codename-22 main" |
        as_root tee /etc/apt/sources.list.d/llvm-22.list >/dev/null
}

need_llvm() {
    local packages=(build-essential llvm-22-dev clang-22)
    apt_install "${packages[@]}" && return
    if apt-cache show llvm-22-dev >/dev/null 2>&1; then return 1; fi
    add_llvm_packages
    apt_install "${packages[@]}"
}

# Distributions ship a Rust older than the workspace needs, so a missing or old one comes from rustup.
# The release is fixed because Crout reads only bitcode from LLVM 22 or older.
need_rust() {
    local needed found release=1.95
    if [ -d "$HOME/.cargo/bin" ]; then PATH="$HOME/.cargo/bin:$PATH"; fi
    needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    found=$(cargo --version 2>/dev/null | cut -d' ' -f2) || true
    printf '%s\n' "$needed" "${found:-0}" | sort --check=quiet --version-sort && return
    if command -v rustup >/dev/null; then
        rustup toolchain install "$release"
        export RUSTUP_TOOLCHAIN=$release
    else
        apt_install ca-certificates curl
        curl --proto '=https' -fsSL https://sh.rustup.rs | sh -s -- -y --no-modify-path --default-toolchain "$release"
        PATH="$HOME/.cargo/bin:$PATH"
    fi
}

need_toolchain() {
    need_llvm
    need_rust
}
