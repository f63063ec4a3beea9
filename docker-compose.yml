# One swarm in containers on this machine. See docs/hosts.md.
#
#   docker compose up --build
#   SCENARIO=forest-cross DRONES=40 HOSTS=2 docker compose up --exit-code-from world
#
# HOSTS times DRONES_PER_HOST has to cover the drones. Hosts beyond that stand by as spares.

x-role: &role
  image: "${IMAGE:-swarmrt:local}"
  # The world's service builds it.
  pull_policy: never
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [swarm]
  healthcheck:
    test: [CMD, test, -f, /tmp/ready]
    # Each check starts a process in the container, which costs as much as several drones do.
    interval: 10s
    retries: 3
    start_period: 120s

x-environment: &environment
  SWARMRT_KEYS: /keys
  SWARMRT_READY_FILE: /tmp/ready
  SWARMRT_TIMEOUT: "${JOIN_TIMEOUT:-120}"

services:
  world:
    <<: *role
    build:
      context: .
      args: [BASE_IMAGE]
    # It keeps none of these rights: see deploy/image/start-world. Its init passes signals on.
    entrypoint: [start-world]
    command: []
    user: "0:10001"
    cap_add: [CHOWN, KILL, SETGID, SETPCAP, SETUID]
    # A long flight's report takes a while.
    stop_grace_period: 2m
    networks: [swarm, local]
    ports: ["127.0.0.1:${VIEW:-}:${VIEW:-8080}"]
    environment:
      <<: *environment
      SWARMRT_LISTEN: 0.0.0.0
      SWARMRT_SCENARIO: "${SCENARIO:-demo}"
      # Set it to nothing, as in DRONES= docker compose up, for the scenario's own number.
      SWARMRT_DRONES: "${DRONES-60}"
      SWARMRT_SEED: "${SEED:-}"
      SWARMRT_DURATION: "${DURATION:-}"
      SWARMRT_SPEED: "${SPEED:-1}"
      SWARMRT_CLOCK: "${CLOCK:-}"
      SWARMRT_SET: "${SET:-}"
      SWARMRT_ALLOW_CODE: "${ALLOW_CODE:-}"
      SWARMRT_DISMISS: "1"
      # It is not published.
      SWARMRT_METRICS: 0.0.0.0:9464
      VIEW: "${VIEW:-}"
    volumes:
      - "${RESULTS:-./runs}:/results/runs"
      - "${INPUTS:-./scenarios}:/scenarios:ro"
      - ./docker-compose.yml:/docker-compose.yml:ro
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
      SWARMRT_ALLOW_CODE: "${ALLOW_CODE:-}"
      SWARMRT_COUNT: "${DRONES_PER_HOST:-20}"
    volumes:
      - "${INPUTS:-./scenarios}:/scenarios:ro"
      - agents-keys:/keys/agents:ro

  prometheus:
    profiles: [monitoring]
    image: "${PROMETHEUS_IMAGE:-prom/prometheus:v2.53.0}"
    networks: [local]
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    volumes:
      - ./deploy/monitoring:/etc/prometheus:ro

  grafana:
    profiles: [monitoring]
    image: grafana/grafana:11.1.0
    networks: [local]
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ./deploy/monitoring/grafana-datasource.yml:/etc/grafana/provisioning/datasources/swarmrt.yml:ro
      - ./deploy/monitoring/grafana-dashboards.yml:/etc/grafana/provisioning/dashboards/swarmrt.yml:ro
      - ./deploy/monitoring/dashboard.json:/var/lib/grafana/dashboards/swarmrt.json:ro

networks:
  swarm:
    internal: true
  # An internal network cannot publish a port. This one can, and gets no address translation.
  local:
    driver_opts:
      com.docker.network.bridge.enable_ip_masquerade: "false"

volumes:
  world-keys:
  broker-keys:
  agents-keys:
  control-keys:
