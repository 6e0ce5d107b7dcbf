# The commands are in docs/install.md, under "Docker, for the relay".
services:
  relay:
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    restart: unless-stopped
    ports:
      - "8443:8443"
    volumes:
      - config:/etc/dnsferry-relay
      - state:/var/lib/dnsferry-relay
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  config:
  state:
