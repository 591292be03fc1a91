# Stand-ins for ssh and systemd, under which guide_test.cc runs the commands of docs/cluster.md.
# The machine 192.0.2.N is the network namespace ${NAMESPACES}N, and its files are in ./192.0.2.N.
# shellcheck shell=bash

export PATH=$PROGRAMS:$PATH ETCD_UNSAFE_NO_FSYNC=true

ssh() {
  local root=$PWD/$1 namespace=$NAMESPACES${1##*.} command
  shift
  command=$(sed -E "s#([ =])/(etc|var|dev)/#\1$root/\2/#g" <<<"$*")
  RAIDX_CONFIG_DIR=$root/etc/raidx RAIDX_RUNTIME_DIR=$root/run/raidx UNITS=$root/run \
    ip netns exec "$namespace" bash -c "$command"
}

# systemd-run --unit NAME [-p PROPERTY]... COMMAND...
systemd-run() {
  local unit=$UNITS/$2 notifies=false
  shift 2
  while [[ $1 == -p ]]; do
    [[ $2 != Type=notify ]] || notifies=true
    shift 2
  done
  "$@" >"$unit.log" 2>&1 &
  echo $! >"$unit.pid"
  # These programs log one of those just before they say that they are ready.
  while $notifies && ! grep -qE 'serving|stands by|waits for' "$unit.log"; do
    kill -0 $! || { cat "$unit.log" >&2 && return 1; }
    sleep 0.05
  done
}

# systemctl kill --signal SIGNAL UNIT...
systemctl() {
  local unit
  for unit in "${@:4}"; do kill -s "$3" "$(<"$UNITS/$unit.pid")"; done
}

export -f systemd-run systemctl
