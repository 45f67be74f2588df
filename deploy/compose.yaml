# Three read-only replicas behind HAProxy. Store a design first, and in the same way later:
#   docker compose run --rm -T publish add - --name wing < wing.csv
#   docker compose up -d
# For GPUs: docker compose -f compose.yaml -f compose.gpu.yaml up -d
name: localgp

x-replica: &replica
  image: localgp:cpu
  pull_policy: never
  depends_on: [image]
  command: [serve, --read-only, --drain-seconds, "2"]
  volumes: ["data:/data:ro"]
  read_only: true
  tmpfs: [/tmp] # Each replica's own cache.
  stop_grace_period: 5m
  restart: unless-stopped

services:
  image: # Only this one builds, since builds of one tag at once would race. It starts no container.
    build: {context: .., target: cpu}
    image: localgp:cpu
    scale: 0

  replica1: *replica
  replica2: *replica
  replica3: *replica

  publish:
    image: localgp:cpu
    pull_policy: never
    depends_on: [image]
    volumes: ["data:/data"]
    profiles: [tools]

  haproxy:
    image: haproxy:2.6
    environment:
      LOCALGP_BIND: ":8080"
      LOCALGP_REPLICA_1: replica1:8080
      LOCALGP_REPLICA_2: replica2:8080
      LOCALGP_REPLICA_3: replica3:8080
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    depends_on: [replica1, replica2, replica3]
    restart: unless-stopped

volumes:
  data:
