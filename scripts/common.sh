# Sourced by the other scripts: moves to the top of the checkout, and defines the set-up steps.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
export PIP_DISABLE_PIP_VERSION_CHECK=1
export CMAKE_GENERATOR=Ninja
export CMAKE_BUILD_PARALLEL_LEVEL="${CMAKE_BUILD_PARALLEL_LEVEL:-$(getconf _NPROCESSORS_ONLN)}"

# Installs those of the given Debian packages that are missing.
need_system_packages() {
  if ! command -v apt-get >/dev/null; then
    echo "There is no apt-get here, so these or their equivalents must be installed: $*" >&2
    return
  fi
  local package missing=() run=(env DEBIAN_FRONTEND=noninteractive)
  for package in "$@"; do
    if [[ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null)" != installed ]]; then
      missing+=("$package")
    fi
  done
  if ((${#missing[@]} == 0)); then return; fi
  if ((EUID != 0)); then run=(sudo "${run[@]}"); fi
  echo "Installing ${missing[*]}"
  "${run[@]}" apt-get update -qq
  "${run[@]}" apt-get install -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Activates .venv, after making it and giving it the build tools if need be.
need_environment() {
  need_system_packages g++ libfftw3-dev python3-dev python3-venv
  if [[ ! -x .venv/bin/pip ]]; then python3 -m venv .venv; fi
  source .venv/bin/activate
  sed -n 's/^requires = \[\(.*\)\]$/\1/p' pyproject.toml | tr -d , |
    xargs pip install --quiet cmake ninja
}

# Builds in build/release, which later runs reuse, and installs into .venv. Takes pip's arguments.
install_package() {
  echo "Building hjcontrol, which takes a few minutes the first time"
  pip install --quiet --no-build-isolation --config-settings build-dir=build/release "$@"
}

# Sets $scratch to an empty folder outside the checkout, which lasts until the script ends.
need_scratch() {
  scratch="$(mktemp -d)"
  trap 'rm -rf "$scratch"' EXIT
}
