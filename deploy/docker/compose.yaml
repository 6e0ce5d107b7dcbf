# The commands are in docs/install.md, under "Docker, for the relay".
x-confined: &confined
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-relay: &relay
  <<: *confined
  build:
    context: ../..
    dockerfile: deploy/docker/Dockerfile

x-replica: &replica
  <<: *relay
  profiles: [fleet]
  command:
    - --config=/etc/dnsferry-relay/relay.conf
    - --shared-cache=redis://10.53.0.10
    - --trusted-proxy=10.53.0.2
    - --http3=off # HAProxy passes on no UDP.
  depends_on: [redis]

services:
  relay:
    <<: *relay
    ports:
      - "8443:8443"
      - "8443:8443/udp"
    volumes:
      - config:/etc/dnsferry-relay
      - state:/var/lib/dnsferry-relay

  # In place of the relay above: HAProxy, two replicas and Redis. See docs/replicas.md.
  balancer:
    <<: *confined
    profiles: [fleet]
    image: haproxy:lts-alpine
    ports:
      - "8443:8443"
    volumes:
      - ../fleet/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    networks: {fleet: {ipv4_address: 10.53.0.2}}
    depends_on: [first, second]

  first:
    <<: *replica
    volumes: ["config:/etc/dnsferry-relay", "first:/var/lib/dnsferry-relay"]
    networks: {fleet: {ipv4_address: 10.53.0.11}}

  second:
    <<: *replica
    volumes: ["config:/etc/dnsferry-relay", "second:/var/lib/dnsferry-relay"]
    networks: {fleet: {ipv4_address: 10.53.0.12}}

  redis:
    <<: *confined
    profiles: [fleet]
    image: redis:7-alpine
    user: redis
    command: [redis-server, /etc/redis.conf]
    volumes:
      - ../fleet/redis.conf:/etc/redis.conf:ro
    networks: {fleet: {ipv4_address: 10.53.0.10}}

networks:
  fleet:
    ipam: {config: [{subnet: 10.53.0.0/24}]}

volumes:
  config:
  state:
  first:
  second:
