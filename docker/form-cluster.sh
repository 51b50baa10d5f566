#!/bin/sh
# Usage: form-cluster.sh HOST:PORT HOST:PORT HOST:PORT...
# Makes a Redis Cluster of running nodes, or reunites one, and waits until it is whole.
set -eu

ask() {
    address=$1
    shift
    redis-cli -h "${address%:*}" -p "${address##*:}" "$@"
}

is_whole() {
    ask "$1" cluster info | grep -q '^cluster_state:ok' &&
        ask "$1" cluster info | grep -q '^cluster_slots_ok:16384' &&
        ! ask "$1" cluster nodes | grep -q -e disconnected -e handshake
}

if ask "$1" cluster info | grep -q '^cluster_slots_assigned:0'; then
    redis-cli --cluster create "$@" --cluster-yes
else
    # Nodes remember each other by IP address, and containers that are made again get new ones.
    for peer; do
        ip=$(getent ahostsv4 "${peer%:*}" | awk '{ print $1; exit }')
        for node; do
            [ "$node" = "$peer" ] || ask "$node" cluster meet "$ip" "${peer##*:}"
        done
    done
fi

deadline=$(($(date +%s) + 60))
for node; do
    until is_whole "$node"; do
        if [ "$(date +%s)" -ge "$deadline" ]; then
            echo "$node has not joined the cluster after a minute; see its log" >&2
            exit 1
        fi
        sleep 1
    done
done
