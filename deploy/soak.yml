# A soak of deliveries in containers, which goes on from its checkpoint if the world dies.
#
#   ROUNDS=3 FAULTS=5 docker compose -f docker-compose.yml -f deploy/soak.yml up --build

services:
  world:
    restart: on-failure:5
    environment:
      SWARMRT_SCENARIO: "${SCENARIO:-depot}"
      SWARMRT_DRONES: "${DRONES:-}"
      SWARMRT_ROUNDS: "${ROUNDS:-11}"
      SWARMRT_FAULTS: "${FAULTS:-}"

  # Before a round the world may rehearse it, and is silent meanwhile.
  broker:
    environment: &patient
      SWARMRT_TIMEOUT: "${JOIN_TIMEOUT:-900}"

  agents:
    environment: *patient
    # A soak flies its own copy of a user's code.
    volumes:
      - "${RESULTS:-./runs}:/results/runs:ro"
