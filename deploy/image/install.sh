#!/usr/bin/env bash
# Turns a base image into ours, from the package that lies beside this script.
set -euo pipefail
here=$(dirname "$0")
apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$here"/localgp_*.deb >/dev/null
install "$here/localgp-alive" /usr/local/bin/

# A read-only server needs a database, so a new volume starts with one that holds a small sample.
install -d -o 10001 -g 0 -m 775 /data
localgp sample grid2d --rows 2601 | localgp add - --name sample --db /data/localgp.db
chown 10001:0 /data/localgp.db
chmod 664 /data/localgp.db
apt-get clean
rm -rf "$here" /var/lib/apt/lists/*
