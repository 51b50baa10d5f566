# docker compose up                  the service and Redis, on 127.0.0.1:8000
# docker compose up proxy            profile "replicas": nginx, two replicas and that Redis, on 127.0.0.1:8080
# docker compose up cluster-proxy    profile "cluster": the same on a three-node Redis Cluster, on 127.0.0.1:8081
name: cellswap

x-settings: &settings
  # With no keys, whoever reaches a port may do anything. The ports below are on loopback, but before
  # Docker Engine 28 other hosts on your network segment can reach even those: there, set keys.
  CELLSWAP_ALLOW_UNAUTHENTICATED: "true"
  # With no value here, these come from your shell.
  CELLSWAP_API_KEYS:
  CELLSWAP_READ_ONLY_API_KEYS:
  CELLSWAP_ALLOWED_HOSTS:
  CELLSWAP_WORKERS:

x-service: &service
  build: .
  environment:
    <<: *settings
    CELLSWAP_REDIS_URL: redis://redis:6379
  depends_on:
    redis: { condition: service_healthy }
  volumes: ["kernels:/cache"]
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  restart: unless-stopped
  stop_grace_period: 40s # The service takes up to 30 s to finish what is in flight.

x-cluster-replica: &cluster-replica
  <<: *service
  profiles: [cluster]
  environment:
    <<: *settings
    CELLSWAP_REDIS_URL: redis://node-1:6379
  depends_on:
    form-cluster: { condition: service_completed_successfully }

x-redis: &redis
  image: &redis-image redis:7.4-bookworm
  command: [redis-server, /etc/redis/redis.conf]
  healthcheck:
    test: [CMD-SHELL, redis-cli ping | grep -q PONG]
    interval: 2s
    start_period: 5m
  restart: unless-stopped

x-redis-conf: &redis-conf ./docker/redis.conf:/etc/redis/redis.conf:ro

x-node: &node
  <<: *redis
  profiles: [cluster]
  command: [redis-server, /etc/redis/redis.conf, --cluster-enabled, "yes"]
  networks: [cluster]

x-proxy: &proxy
  image: nginx:1.28-alpine
  volumes: ["./docker/nginx.conf:/etc/nginx/conf.d/default.conf:ro"]
  restart: unless-stopped

# nginx looks its replicas up once, so it is restarted with them.
x-replica-ready: &replica-ready { condition: service_healthy, restart: true }

services:
  cellswap:
    <<: *service
    ports: ["127.0.0.1:8000:8000"]

  redis:
    <<: *redis
    volumes: ["redis:/data", *redis-conf]

  proxy:
    <<: *proxy
    profiles: [replicas]
    ports: ["127.0.0.1:8080:8000"]
    depends_on: { replica-1: *replica-ready, replica-2: *replica-ready }

  replica-1:
    <<: *service
    profiles: [replicas]

  replica-2:
    <<: *service
    profiles: [replicas]

  cluster-proxy:
    <<: *proxy
    profiles: [cluster]
    ports: ["127.0.0.1:8081:8000"]
    networks: [cluster]
    depends_on: { cluster-replica-1: *replica-ready, cluster-replica-2: *replica-ready }

  # On their own network, under the names that docker/nginx.conf uses.
  cluster-replica-1:
    <<: *cluster-replica
    networks: { cluster: { aliases: [replica-1] } }

  cluster-replica-2:
    <<: *cluster-replica
    networks: { cluster: { aliases: [replica-2] } }

  form-cluster:
    image: *redis-image
    profiles: [cluster]
    entrypoint: [sh, /form-cluster.sh, "node-1:6379", "node-2:6379", "node-3:6379"]
    volumes: ["./docker/form-cluster.sh:/form-cluster.sh:ro"]
    networks: [cluster]
    depends_on:
      node-1: { condition: service_healthy }
      node-2: { condition: service_healthy }
      node-3: { condition: service_healthy }

  node-1:
    <<: *node
    volumes: ["node-1:/data", *redis-conf]

  node-2:
    <<: *node
    volumes: ["node-2:/data", *redis-conf]

  node-3:
    <<: *node
    volumes: ["node-3:/data", *redis-conf]

networks:
  cluster:

volumes:
  kernels:
  redis:
  node-1:
  node-2:
  node-3:
