# docker compose --profile rehearsal up --build      both ends, on two emulated Plutos
# CAMPAIGN=./mine.toml docker compose up receiver logger watch
name: sdrlab

x-sdrlab: &sdrlab
  image: sdrlab
  build: { context: .., dockerfile: docker/Dockerfile }
  # Network radios are reached as from the host, and nothing listens beyond the host's loopback.
  network_mode: host
  init: true
  restart: unless-stopped
  # Time to silence the transmitter, and to deliver the last records.
  stop_grace_period: 45s
  volumes:
    - data:/data
    - ${CAMPAIGN:-./rehearsal.toml}:/config/campaign.toml:ro

services:
  radios:
    <<: *sdrlab
    profiles: [rehearsal]
    command: [emulate, pluto, --port, "30431", --far-port, "30432", --ppm, "12", --link, /config/campaign.toml]
    healthcheck:
      test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/30432"]
      interval: 5s
      start_period: 3m

  transmitter:
    <<: *sdrlab
    # After a reboot, nothing goes on the air unasked.
    restart: on-failure
    command: [campaign, transmit, /config/campaign.toml]
    depends_on:
      radios: { condition: service_healthy, required: false }

  receiver:
    <<: *sdrlab
    command: [campaign, receive, /config/campaign.toml, --to, "tcp://127.0.0.1:5555"]
    depends_on:
      radios: { condition: service_healthy, required: false }
      logger: { condition: service_healthy }

  logger:
    <<: *sdrlab
    command: [log, --listen, "tcp://127.0.0.1:5555", --db, /data/campaign.db]
    healthcheck:
      test: [CMD, bash, -c, "test -s /data/campaign.db"]
      interval: 5s

  watch:
    <<: *sdrlab
    command: [watch, /data/campaign.db, --link, /config/campaign.toml, --port, "8023"]
    depends_on:
      logger: { condition: service_healthy }

volumes:
  data:
