#!/usr/bin/env bash
# Unpacks Debian's arm64 Python, and installs the aarch64 wheels of bittrue's dependencies, into
# one folder for qemu-aarch64 -L. The system's own packages are not touched.
# Usage: arm64.sh FOLDER PYTHON
set -euo pipefail
python=$2
mkdir -p "$1"/apt/{lists/partial,archives/partial} "$1"/root
folder=$(cd "$1" && pwd)
touch "$folder/apt/status"

apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures::=arm64 -o Debug::NoLocking=1
  -o APT::Sandbox::User="$(id -un)" -o Dir::State="$folder/apt" -o Dir::State::status="$folder/apt/status"
  -o Dir::Cache="$folder/apt")
"${apt[@]}" update
"${apt[@]}" install --yes --download-only --no-install-recommends python3 libstdc++6
for package in "$folder"/apt/archives/*.deb; do dpkg-deb --extract "$package" "$folder/root"; done
[ -e "$folder/root/lib" ] || ln -s usr/lib "$folder/root/lib"
rm -r "$folder/apt"

version=$(readlink "$folder/root/usr/bin/python3")
"$python" -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' \
  >"$folder/requirements.txt"
"$python" -m pip install --quiet --no-compile --only-binary :all: --python-version "${version#python}" \
  --platform manylinux_2_28_aarch64 --platform manylinux_2_27_aarch64 --platform manylinux2014_aarch64 \
  --upgrade --target "$folder/site" --requirement "$folder/requirements.txt"
