#!/usr/bin/env bash
# Builds KISS FFT for 16-bit words from Debian's source package, as Debian ships only the float
# library. The system's own packages and lists are not touched.
# Usage: kissfft.sh FOLDER
set -euo pipefail
mkdir -p "$1"/apt/{lists/partial,parts}
cd "$1"
release=$(. /etc/os-release && echo "$VERSION_CODENAME")
# The sources come from the same mirror as the system's packages.
apt-get indextargets --no-release-info --format 'deb-src $(REPO_URI) $(RELEASE) main' \
  "Release: $release" 'Component: main' | sort -u >apt/sources.list

apt=(apt-get -qq -o Debug::NoLocking=1 -o APT::Sandbox::User="$(id -un)" -o Dir::Cache="$PWD/apt"
  -o Dir::State::Lists="$PWD/apt/lists" -o Dir::Etc::SourceList="$PWD/apt/sources.list"
  -o Dir::Etc::SourceParts="$PWD/apt/parts")
"${apt[@]}" update
(cd apt && "${apt[@]}" source --download-only kissfft)
tar --extract --file apt/kissfft_*.orig.tar.* --strip-components 1 --directory apt
gcc -O2 -shared -fPIC -DFIXED_POINT=16 apt/kiss_fft.c -lm -o libkissfft-int16.so
rm -r apt
