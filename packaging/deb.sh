#!/usr/bin/env bash
# Packs a built `hitless` for Debian, with its manual and completions: deb.sh BINARY FOLDER
set -euo pipefail
binary=$(realpath "$1")
out=$(realpath "$2")
cd "$(dirname "$0")/.."
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
umask 022
chmod 755 "$root"

share=$root/usr/share
install -D --strip "$binary" "$root/usr/bin/hitless"
"$binary" man "$share/man/man1" >/dev/null
gzip -9n "$share"/man/man1/*
"$binary" completions bash | install -Dm644 /dev/stdin "$share/bash-completion/completions/hitless"
"$binary" completions zsh | install -Dm644 /dev/stdin "$share/zsh/vendor-completions/_hitless"
"$binary" completions fish | install -Dm644 /dev/stdin "$share/fish/vendor_completions.d/hitless.fish"
install -Dm644 -t "$share/doc/hitless/docs" docs/*.md docs/*.png
install -m644 README.md "$share/doc/hitless"
cat LICENSE-MIT LICENSE-APACHE >"$share/doc/hitless/copyright"

glibc=$(objdump -T "$binary" | grep -o 'GLIBC_[0-9.]*' | sort -V | tail -n 1)
install -Dm644 /dev/stdin "$root/DEBIAN/control" <<CONTROL
Package: hitless
Version: $("$binary" --version | cut -d ' ' -f 2)
Architecture: $(dpkg --print-architecture)
Maintainer: ${DEBFULLNAME:-The Hitless project}${DEBEMAIL:+ <$DEBEMAIL>}
Section: net
Priority: optional
Installed-Size: $(du -sk "$root" | cut -f 1)
Depends: libc6 (>= ${glibc#GLIBC_}), libgcc-s1
Recommends: openssh-client
Suggests: frr, iproute2, nftables, nats-server
Description: plans and proves routing changes that drop no packet
 It reads router configurations before and after a change, shows what would
 break while routing converges, and finds an order of steps in which nothing
 does.
CONTROL
dpkg-deb --root-owner-group --build "$root" "$out"
