# One swarm in containers on this machine. See docs/hosts.md.
#
#   docker compose up --build
#   SCENARIO=forest-cross DRONES=40 HOSTS=2 docker compose up --exit-code-from world
#
# HOSTS times DRONES_PER_HOST has to cover the drones. Hosts beyond that stand by as spares.

x-role: &role
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [swarm]
  healthcheck:
    test: [CMD, test, -f, /tmp/ready]
    interval: 2s
    retries: 3
    start_period: 120s

x-environment: &environment
  SWARMRT_KEYS: /keys
  SWARMRT_READY_FILE: /tmp/ready
  SWARMRT_TIMEOUT: "${JOIN_TIMEOUT:-120}"

services:
  world:
    <<: *role
    # The keys are made on the first start. The other roles wait for theirs to appear.
    entrypoint: [sh, -c, "swarmrt keys /keys && exec swarmrt world"]
    environment:
      <<: *environment
      SWARMRT_LISTEN: 0.0.0.0
      SWARMRT_SCENARIO: "${SCENARIO:-demo}"
      # Set it to nothing, as in DRONES= docker compose up, for the scenario's own number.
      SWARMRT_DRONES: "${DRONES-60}"
      SWARMRT_SEED: "${SEED:-}"
      SWARMRT_DURATION: "${DURATION:-}"
      SWARMRT_SPEED: "${SPEED:-1}"
    volumes:
      - results:/results
      - ./scenarios:/scenarios:ro
      - world-keys:/keys/world
      - broker-keys:/keys/broker
      - agents-keys:/keys/agents
      - control-keys:/keys/control

  broker:
    <<: *role
    command: [broker]
    restart: on-failure:3
    environment:
      <<: *environment
      SWARMRT_WORLD: world
      SWARMRT_LISTEN: 0.0.0.0
    volumes:
      - broker-keys:/keys/broker:ro

  agents:
    <<: *role
    command: [agents]
    restart: on-failure:3
    deploy:
      replicas: ${HOSTS:-3}
    environment:
      <<: *environment
      SWARMRT_WORLD: world
      SWARMRT_BROKER: broker
      SWARMRT_COUNT: "${DRONES_PER_HOST:-20}"
    volumes:
      - agents-keys:/keys/agents:ro

networks:
  swarm:
    internal: true

volumes:
  results:
  world-keys:
  broker-keys:
  agents-keys:
  control-keys:
