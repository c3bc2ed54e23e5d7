#!/usr/bin/env bash
# Installs bittrue on Windows CPython under Wine, as the README says, and compares the sets and
# sweeps that it gives there with Linux's. It needs wine and micromamba. Downloads stay in FOLDER.
# Usage, from the project's root: windows.sh FOLDER PYTHON, where PYTHON has bittrue installed.
set -euo pipefail
for tool in wine micromamba; do
  command -v $tool >/dev/null || { echo "$tool is not installed" >&2; exit 2; }
done
mkdir -p "$1"
root=$PWD folder=$(cd "$1" && pwd) python=$(cd "$(dirname "$2")" && pwd)/$(basename "$2")
version=3.11 # 3.12 calls CopyFile2 and WMI, which Wine 8 lacks

# Wine's own C library lacks functions that NumPy calls, so Microsoft's is preferred.
export WINEPREFIX=$folder/prefix WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml=;ucrtbase=n,b"
export WINEPATH=Z:$folder/python

if [ ! -e "$folder/python/ready" ]; then
  rm -rf "$folder/python"
  micromamba create --yes --quiet --root-prefix "$folder/mamba" --prefix "$folder/python" \
    --platform win-64 --override-channels --channel conda-forge python=$version
  touch "$folder/python/ready"
fi

# pip chooses dependencies for the system that it runs on, so those of Windows alone are added.
"$python" - >"$folder/requirements.txt" <<'PYTHON'
import tomllib
with open("pyproject.toml", "rb") as file:
    settings = tomllib.load(file)
needed = settings["project"]["dependencies"] + settings["build-system"]["requires"]
print(*needed, "colorama", sep="\n")
PYTHON
"$python" -m pip download --quiet --only-binary :all: --python-version $version \
  --platform win_amd64 --dest "$folder/wheels" --requirement "$folder/requirements.txt"

# Python cannot start under Wine unless its three streams are pipes or a console.
windows() { : | wine "$@" 2>&1 | cat; }
windows winecfg -v win10

echo "== The README's commands, in cmd"
rm -rf "$folder/work"
mkdir -p "$folder"/work/{project,linux,windows}
cp -r pyproject.toml README.md LICENSE .gitignore fixedpoint floatref tools "$folder/work/project"
cd "$folder/work/project"
PIP_NO_INDEX=1 PIP_FIND_LINKS=Z:$folder/wheels PIP_QUIET=1 \
  windows cmd /c 'python -m venv .venv && .venv\Scripts\pip install .'
windows cmd /c \
  '.venv\Scripts\bittrue export nlms -o out\set && .venv\Scripts\bittrue sweep nlms -w 8:16 -o out\sweep'
test -s out/sweep/report.html

on_linux() { (cd "$folder/work/linux" && "$python" -m bittrue "$@"); }
on_windows() { (cd "$folder/work/windows" && windows ../project/.venv/Scripts/bittrue.exe "$@"); }
on_both() { on_linux "$@" && on_windows "$@"; }
cd "$folder/work"

echo "== Sets have the same bytes"
every_format=$("$python" -c \
  'from bittrue.handoff.formats import FORMAT_NAMES; print(*FORMAT_NAMES, sep=",")')
on_both export nlms -p taps=4 --stimulus identify --steps 200 --as "$every_format" -o set
on_both export lms -p taps=3 --stimulus corners --open-loop --steps 40 -o corners
on_both export rls -p taps=3 -p complex=true --stimulus identify --steps 50 --trace -o complex
for system in linux windows; do
  mkdir $system/data && printf '0.5\r\n-0.25\r\n0.1\r\n' >$system/data/Größe.csv
done
on_linux export gal --input x=data/Größe.csv --input d=data/Größe.csv -o recorded
for _ in new replaced; do
  on_windows export gal --input 'x=data\Größe.csv' --input 'd=data\Größe.csv' -o recorded
done
diff --recursive linux windows

echo "== Replay and check"
mapfile -t released < <(find "$root/vectors" -name manifest.json -printf 'Z:%h\n' | sort)
on_windows replay set corners complex recorded "${released[@]}"
on_windows check set 'y=set\y.hex' 'e=set\e.hex' --strict
on_linux export nlms -p taps=4 --stimulus set -f y=:floor -o ../device
status=0
on_windows check set 'y=..\device\y.hex' --save-design device.toml >said.txt || status=$?
cat said.txt
test $status = 1
grep --quiet 'matches if `y` is floored' said.txt
cmp windows/device.toml device/design.toml

echo "== A sweep in two worker processes has the same counts"
sweep=(-w 8,10,12 --ebn0 4,8 --trials 64 --no-limits -o sweep)
cp "$root/tests/conformance/two_workers.py" windows
on_linux sweep nlms "${sweep[@]}" --jobs 1
on_windows sweep two_workers.py:MODEL "${sweep[@]}" --jobs 2
workers=$(find windows -name 'worker-*.pid' | wc -l)
test "$workers" = 2 || { echo "the trials ran in $workers worker processes, not 2" >&2; exit 1; }
diff linux/sweep/results.csv windows/sweep/results.csv

echo "Windows gives the same sets and counts as Linux."
