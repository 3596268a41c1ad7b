# Sourced by the other scripts: installs a Debian package that this machine lacks.
install_package() {
  if ! command -v apt-get >/dev/null; then
    echo "error: install $1 with your package manager, then run this again" >&2
    exit 1
  fi
  local as_root=(env DEBIAN_FRONTEND=noninteractive)
  [[ $EUID == 0 ]] || as_root=(sudo "${as_root[@]}")
  echo "Installing $1" >&2
  "${as_root[@]}" apt-get update -qq >&2
  "${as_root[@]}" apt-get install -y -qq "$1" >&2
}
