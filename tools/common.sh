# Sourced by tools/demo, tools/check and .ci/run, from the top of the source tree.
# shellcheck shell=bash

# The Debian 12 packages that building, the demo and the tests need.
readonly PACKAGES=(
  cmake g++ ninja-build pkgconf
  libblkid-dev libcli11-dev libfmt-dev libgnutls28-dev libisal-dev libnbd-dev libsqlite3-dev
  libsystemd-dev libtomlplusplus-dev liburing-dev nlohmann-json3-dev
  cppzmq-dev libzmq3-dev
  libcurl4-gnutls-dev libnl-genl-3-dev
  etcd-client etcd-server gnutls-bin iproute2 nftables
  bash-completion lowdown man-db python3 python3-libnbd zsh
  libgmock-dev libgtest-dev
  e2fsprogs fdisk fio fuse3 libnbd-bin mount nbdkit
)

# Installing these starts a server, so only .ci/run does. Their tests skip without them.
# shellcheck disable=SC2034
readonly CI_PACKAGES=(prometheus)

# Installs those of PACKAGES and of its arguments that are missing, and says so first.
install_packages() {
  local wanted=("${PACKAGES[@]}" "$@") missing=() as_root=() package
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian, so nothing is installed. It needs the like of: ${wanted[*]}" >&2
    return
  fi
  for package in "${wanted[@]}"; do
    if [[ $(dpkg-query -W -f '${db:Status-Abbrev}' "$package" 2>/dev/null) != *[ih]i* ]]; then
      missing+=("$package")
    fi
  done
  ((${#missing[@]} > 0)) || return 0

  echo "Installing missing Debian packages: ${missing[*]}"
  if ((EUID != 0)); then
    if ! command -v sudo >/dev/null; then
      echo "There is no sudo. As root, run: apt-get install ${missing[*]}" >&2
      return 1
    fi
    as_root=(sudo)
  fi
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# configure FOLDER [CMAKE_OPTION...]. A folder that exists keeps its generator and its options.
configure() {
  CMAKE_GENERATOR=Ninja cmake --log-level=WARNING -S . -B "$@"
}

# build FOLDER [TARGET...]
build() {
  local folder=$1
  shift
  cmake --build "$folder" --parallel "$(nproc)" ${1:+--target} "$@"
}

# run_tests FOLDER [CTEST_OPTION...]
run_tests() {
  # Two to a core, since the slow tests mostly wait.
  ctest --parallel "$((2 * $(nproc)))" --output-on-failure --no-tests=error --test-dir "$@"
}
