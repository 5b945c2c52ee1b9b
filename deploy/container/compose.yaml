# Two relays, Valkey and nginx. Put fullchain.pem and privkey.pem in ./tls, then: docker compose up --build -d
name: pairwire

x-relay: &relay
  build:
    context: ../..
    dockerfile: deploy/container/Dockerfile
  environment:
    PAIRWIRE_STORE: redis://valkey:6379
    PAIRWIRE_TRUSTED_PROXIES: 172.29.80.10
  depends_on:
    valkey:
      condition: service_healthy
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  ulimits:
    nofile: 262144
  stop_grace_period: 20s
  restart: unless-stopped

services:
  # Fixed addresses, because nginx looks the names up only when it starts or reloads.
  relay-a:
    <<: *relay
    networks:
      front: { ipv4_address: 172.29.80.11 }
      store: {}
  relay-b:
    <<: *relay
    networks:
      front: { ipv4_address: 172.29.80.12 }
      store: {}

  valkey:
    image: valkey/valkey:8-alpine
    # A full store must refuse new messages, never evict accepted ones.
    command: [valkey-server, --appendonly, "yes", --maxmemory, 2gb, --maxmemory-policy, noeviction]
    healthcheck:
      test: [CMD, valkey-cli, ping]
      interval: 5s
    volumes: ["valkey:/data"]
    networks: [store]
    restart: unless-stopped

  nginx:
    image: nginx:stable-alpine
    ports: ["443:443"]
    volumes:
      - ../nginx/nginx.conf:/etc/nginx/nginx.conf:ro
      - ./tls:/etc/nginx/tls:ro
    depends_on: [relay-a, relay-b]
    ulimits:
      nofile: 262144
    networks:
      front: { ipv4_address: 172.29.80.10 }
    restart: unless-stopped

networks:
  front:
    ipam:
      config: [{ subnet: 172.29.80.0/24 }]
  store:
    internal: true

volumes:
  valkey:
