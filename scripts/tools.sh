# Sourced by the other scripts, from the checkout's root: the pinned tools for JavaScript and Python, which are
# installed once for each machine.
source scripts/install.sh
cache="${XDG_CACHE_HOME:-$HOME/.cache}/holdfast"

# Sets `node_tools`, and puts biome and tsc on the PATH.
use_node_tools() {
  command -v npm >/dev/null || install_package npm
  node_tools="$cache/explorer-tools-$(cksum <tests/explorer/package-lock.json | cut -d ' ' -f 1)"
  if [[ ! -e "$node_tools/installed" ]]; then
    mkdir -p "$node_tools"
    cp tests/explorer/package{,-lock}.json "$node_tools"
    (cd "$node_tools" && npm ci --ignore-scripts --no-audit --no-fund >&2 && touch installed)
  fi
  PATH="$node_tools/node_modules/.bin:$PATH"
}

# Sets `python_tools`, a virtual environment.
use_python_tools() {
  command -v python3 >/dev/null || install_package python3
  python_tools="$cache/python-tools-$(cksum <packages/python/tools.txt | cut -d ' ' -f 1)"
  if [[ ! -e "$python_tools/installed" ]]; then
    python3 -c 'import ensurepip' 2>/dev/null || install_package python3-venv
    python3 -m venv "$python_tools"
    "$python_tools/bin/pip" install --quiet --disable-pip-version-check -r packages/python/tools.txt >&2
    touch "$python_tools/installed"
  fi
}
