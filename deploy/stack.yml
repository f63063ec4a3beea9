# One swarm across the nodes of a Docker Swarm. See docs/hosts.md.
#
#   swarmrt keys keys
#   IMAGE=REGISTRY/swarmrt docker stack deploy -c deploy/stack.yml swarmrt

version: "3.8"

x-role: &role
  image: "${IMAGE:?name an image that every node can pull}"
  init: true
  cap_drop: [ALL]
  hostname: "{{.Node.Hostname}}-{{.Service.Name}}-{{.Task.Slot}}"
  networks: [swarm]
  healthcheck:
    test: [CMD, test, -f, /tmp/ready]
    interval: 2s
    # Docker Swarm replaces an unhealthy task, so this is how long a cut may last.
    retries: 30
    start_period: 300s

x-environment: &environment
  SWARMRT_KEYS: /run/secrets/keys.toml
  SWARMRT_READY_FILE: /tmp/ready
  SWARMRT_TIMEOUT: "${JOIN_TIMEOUT:-300}"

x-secret: &secret
  target: keys.toml
  uid: "10001"
  mode: 0400

x-host: &host
  endpoint_mode: dnsrr
  restart_policy:
    condition: on-failure
    max_attempts: 3

services:
  world:
    <<: *role
    command: [world]
    # A long flight's report takes a while.
    stop_grace_period: 2m
    deploy:
      endpoint_mode: dnsrr
      restart_policy:
        condition: none
      # The results volume is on the node that runs the world.
      placement:
        constraints: [node.role == manager]
    environment:
      <<: *environment
      SWARMRT_LISTEN: 0.0.0.0
      SWARMRT_SCENARIO: "${SCENARIO:-demo}"
      SWARMRT_DRONES: "${DRONES-60}"
      SWARMRT_SEED: "${SEED:-}"
      SWARMRT_DURATION: "${DURATION:-}"
      SWARMRT_SPEED: "${SPEED:-1}"
      SWARMRT_CLOCK: "${CLOCK:-}"
      SWARMRT_SET: "${SET:-}"
      SWARMRT_DISMISS: "1"
    secrets:
      - {<<: *secret, source: world-keys}
    volumes:
      - results:/results

  broker:
    <<: *role
    command: [broker]
    deploy: *host
    environment:
      <<: *environment
      SWARMRT_WORLD: world
      SWARMRT_LISTEN: 0.0.0.0
    secrets:
      - {<<: *secret, source: broker-keys}

  agents:
    <<: *role
    command: [agents]
    deploy:
      <<: *host
      replicas: ${HOSTS:-3}
    environment:
      <<: *environment
      SWARMRT_WORLD: world
      SWARMRT_BROKER: broker
      SWARMRT_COUNT: "${DRONES_PER_HOST:-20}"
    secrets:
      - {<<: *secret, source: agents-keys}

networks:
  swarm:
    driver: overlay
    internal: true

secrets:
  world-keys:
    file: "${KEYS:-../keys}/world/keys.toml"
  broker-keys:
    file: "${KEYS:-../keys}/broker/keys.toml"
  agents-keys:
    file: "${KEYS:-../keys}/agents/keys.toml"

volumes:
  results:
